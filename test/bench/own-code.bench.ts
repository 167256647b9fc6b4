// What the instrumentation's own code saves against the library that could take its place.
import { withPostgres } from './overhead/databases.ts';
import { cpuPerQuery, SMALL, startUpSeconds, warmUp } from './overhead/measure.ts';
import { fixture, startApp, type Variant } from './overhead/variants.ts';

const standIn = (name: string): Variant => ({ flags: ['--import', fixture('stand-in.mjs')], env: { STAND_IN: name } });

function print(ours: string, instead: string, unit: string, cost: number, other: number): void {
  const saved = `${(100 * (1 - cost / other)).toFixed(0)}%`;
  console.log(`| ${ours} | ${instead} | ${cost.toFixed(0)} ${unit} | ${other.toFixed(0)} ${unit} | ${saved} |`);
}

console.log('| Our code | In its place | With ours | With the other | Ours saves |');
console.log('|---|---|--:|--:|--:|');
await withPostgres(async (url) => {
  const names = ['nothing', 'spans', 'encoder'];
  const apps = await Promise.all([
    startApp('pg', 'bare', url),
    ...names.map((name) => startApp('pg', name, url, standIn(name))),
  ]);
  const turns = { ...SMALL, warmUp: 32_000 };
  await warmUp(apps, 'plain', turns);
  // What querytap adds to a query.
  const [bare = 0, ours = 0, spans = 0, encoder = 0] = await cpuPerQuery(apps, 'plain', turns);
  for (const app of apps) await app.stop();
  print('Lean spans and their encoder', "The SDK's spans and OpenTelemetry's encoder", 'µs', ours - bare, spans - bare);
  print('The encoder alone', "OpenTelemetry's encoder", 'µs', ours - bare, encoder - bare);
});
const [ours = 0, hooks = 0] = await startUpSeconds('start-up-orm.mjs', [standIn('nothing'), standIn('hooks')]);
print('Module hooks', 'import-in-the-middle and require-in-the-middle', 'ms', ours * 1000, hooks * 1000);
