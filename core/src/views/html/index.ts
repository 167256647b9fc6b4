// These exports are kept out of core's index, so that an app loads the HTML views only when it shows a page.
export * from './evidence-view.js';
export * from './finding-list.js';
export * from './finding-view.js';
export * from './fix-view.js';
export * from './html.js';
export * from './page.js';
export * from './parts.js';
export * from './place-view.js';
export * from './sql-view.js';
