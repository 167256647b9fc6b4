import { readFileSync } from 'node:fs';

/** The demo's tables and data: 50 users with 20 items each, and 200 orders over five tables. */
export const DEMO_SCHEMA: string = readFileSync(new URL('schema.sql', import.meta.url), 'utf8');
