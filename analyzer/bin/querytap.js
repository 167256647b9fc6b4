#!/usr/bin/env node
// Only syntax that old versions of Node parse, so that they get as far as the message.
const [major, minor] = process.versions.node.split('.').map(Number);

if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`querytap needs Node 20.19 or later, and this is Node ${process.versions.node}. Please upgrade Node.`);
  process.exitCode = 2;
} else {
  import('../dist/cli/main.js').then((cli) => cli.main(process.argv));
}
