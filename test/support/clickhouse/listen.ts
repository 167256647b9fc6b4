// Runs ClickHouse's own HTTP and native servers out of the library that chdb installs. chdb's API cannot start them,
// but the library's command line can. The arguments are those of `clickhouse local`.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { DataType, load, open } from 'ffi-rs';

const platform = `${process.platform}-${process.arch}${process.platform === 'linux' ? '-gnu' : ''}`;
const folder = dirname(createRequire(import.meta.url).resolve(`@chdb/lib-${platform}`));
const library = 'chdb';
open({ library, path: ['libchdb.so', 'libchdb.dylib'].map((name) => join(folder, name)).find(existsSync) ?? folder });

process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));

const FOR_EVER = 'SELECT sleepEachRow(1) FROM system.numbers SETTINGS max_block_size = 1 FORMAT Null';
const argv = [
  'clickhouse',
  ...process.argv.slice(2),
  `--query=SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP; ${FOR_EVER}`,
];
const result = await load({
  library,
  funcName: 'chdb_query_cmdline',
  paramsType: [DataType.I32, DataType.StringArray],
  paramsValue: [argv.length, argv],
  retType: DataType.External,
  runInNewThread: true,
});
console.error(
  load({
    library,
    funcName: 'chdb_result_error',
    paramsType: [DataType.External],
    paramsValue: [result],
    retType: DataType.String,
  }),
);
process.exit(1);
