export { analyzeWithTemplates } from '#core/sql/templates.js';
