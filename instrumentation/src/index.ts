export type { Finding } from './common/findings/finding.js';
export type { Origin } from './common/origin.js';
