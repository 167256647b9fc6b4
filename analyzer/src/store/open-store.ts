export { openEmbeddedStore } from './embedded/open-embedded-store.js';
export { openTemporaryStore } from './embedded/temporary-store.js';
