import { expect, test } from 'vitest';
import { functionNameAt } from '../src/origin/function-name.js';

// The function starts at the bar.
test.each([
  ['|export default async function Page({ params }: Props) {', 'Page'],
  ['export |function* rows<Row>(list: Row[]) {', 'rows'],
  ['  |static async getTeams() {', 'getTeams'],
  ['  |get(id: number) {', 'get'],
  ['export const load: PageLoad<Data> = |async ({ params }) => {', 'load'],
  ['const größe = async |(id) => {', 'größe'],
  ['  teams: |() => db.select().from(teams),', 'teams'],
  ['exports.list = |function (request) {', 'list'],
  ['module.exports = |async function () {', null],
  ['const sizes = ids.map(|async (id) => {', null],
  ['export default |async function ({ params }) {', null],
])('%s is named %s', (marked, name) => {
  expect(functionNameAt(marked.replace('|', ''), marked.indexOf('|'))).toBe(name);
});
