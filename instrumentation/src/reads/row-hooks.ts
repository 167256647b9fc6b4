/** The libraries that the app has given a hook for all rows, where a call does not lead to that setting. */
export const rowHooks = new Set<string>();
