import type { Pool } from 'pg';

interface User {
  readonly id: number;
  readonly name: string;
}

interface UserView {
  readonly name: string;
  readonly items: string[];
}

async function serializeUser(db: Pool, user: User): Promise<UserView> {
  const items = await db.query('SELECT title FROM items WHERE owner_id = $1 ORDER BY id', [user.id]);
  return { name: user.name, items: items.rows.map((item) => item.title) };
}

/** One query for the users, and one more for each of them. */
export async function listUsers(db: Pool, limit: number): Promise<UserView[]> {
  const users = await db.query<User>('SELECT id, name FROM users ORDER BY id LIMIT $1', [limit]);
  const views: UserView[] = [];
  for (const user of users.rows) views.push(await serializeUser(db, user));
  return views;
}

/** The same answer from one query. */
export async function listUsersFixed(db: Pool, limit: number): Promise<UserView[]> {
  const users = await db.query<UserView>(
    `SELECT name, ARRAY(SELECT title FROM items WHERE owner_id = users.id ORDER BY id) AS items
     FROM users ORDER BY id LIMIT $1`,
    [limit],
  );
  return users.rows;
}
