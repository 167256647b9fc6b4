/** Matches this folder in the copy of the instrumentation that the `querytap` command brings. */
const IN_COMMAND = /^(.*[\\/]dist[\\/]instrumentation[\\/]dist[\\/])core[\\/]support$/;

/** Where a page of the manual is: with the command if it brought this code, and else in the app's own packages. */
export function docPath(page: `${string}.md`): string {
  // A bundle may have no `__dirname`.
  const inCommand = typeof __dirname === 'string' ? IN_COMMAND.exec(__dirname)?.[1] : undefined;
  return `${inCommand ?? 'node_modules/@querytap/instrumentation/dist/'}docs/${page}`;
}
