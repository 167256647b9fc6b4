// Serves two requests at once, each with a loop of queries and two calls to another service.
const tracer = require('./tracer.cjs');
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const { get } = require('node:http');
const { promisify } = require('node:util');
const { trace } = require('@opentelemetry/api');
const express = require('express');
const { Pool } = require('pg');

const pool = new Pool({ connectionString: process.env.DATABASE_URL });
const app = express();

async function loadItems() {
  for (let id = 0; id < 6; id++) await pool.query('SELECT title FROM items WHERE id = $1', [id]); // @loop
}

app.get('/users/:name', async (request, response) => {
  await tracer.span('items', loadItems);
  trace.getTracer('app').startSpan('by the API').end();
  await (await fetch(`${process.env.MOCK_URL}/service/fetch`)).text();
  await once((await once(get(`${process.env.MOCK_URL}/service/get`), 'response'))[0].resume(), 'end');
  tracer.fail(request.params.name);
  response.end();
});

const server = app.listen(0, '127.0.0.1', async () => {
  const script = `for (const name of ['ann', 'bob']) fetch('http://127.0.0.1:${server.address().port}/users/' + name)`;
  await promisify(execFile)(process.execPath, ['--eval', script], { env: {} });
  server.close();
  await pool.end();
  await tracer.close();
});
