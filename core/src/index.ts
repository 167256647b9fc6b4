// What the instrumentation and the analyzer share. Importing it patches nothing.
// It is not public: the analyzer depends on this package's exact version.
export * from './attributes.js';
export * from './bounded-cache.js';
export * from './findings/finding.js';
export * from './findings/hidden-findings.js';
export * from './findings/judged-query.js';
export * from './findings/report.js';
export * from './findings/thresholds.js';
export * from './findings/to-finding.js';
export * from './group-by.js';
export * from './judge/judge.js';
export * from './numbers.js';
export * from './origin.js';
export * from './sql/analyze-sql.js';
export * from './sql/dialect.js';
export * from './sql/fingerprint.js';
export * from './sql/lexer.js';
export * from './sql/statement.js';
export * from './sql/statement-kind.js';
export * from './sql/token.js';
export * from './views/evidence.js';
export * from './views/summary.js';
export * from './views/text/render-text.js';
export * from './views/text/terminal.js';
