// The same shop on Express and knex. It is run under querytap's instrumentation, and under the stock ones.
const express = require('express');
const knex = require('knex')({ client: 'pg', connection: process.env.DATABASE_URL });

const app = express();

app.get('/users', async (_request, response) => {
  const users = await knex('users').select('id', 'name');
  for (const user of users) user.items = await knex('items').select('title').where('owner_id', user.id);
  response.json(users);
});

app.get('/users-joined', async (_request, response) => {
  response.json(await knex('users').join('items', 'items.owner_id', 'users.id').select('name', 'title'));
});

app.get('/export', async (_request, response) => {
  const items = [];
  for (let page = 1; page <= 6; page++) {
    items.push(
      ...(await knex('items')
        .orderBy('id')
        .limit(20)
        .offset(page * 20)),
    );
  }
  response.json(items);
});

const server = app.listen(0, '127.0.0.1', () => console.log(`Listening on http://127.0.0.1:${server.address().port}`));
