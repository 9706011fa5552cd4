// A service that keeps a user's authorities in their session, and drops the session when they lose any.
// With `npm start` running, start it, log in, and use the session:
//   DATABASE_URL=$(cat .privsync/database-url) node examples/sessions.mjs
//   SESSION=$(curl -X POST -H 'X-User: ada' http://127.0.0.1:3000/login)
//   curl -H "X-Session: $SESSION" http://127.0.0.1:3000/me
// Then send the DELETE for ada that the README shows. The same call now gives 401.
import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { fastify } from 'fastify';
import { createReader } from 'privsync';

const { DATABASE_URL: databaseUrl } = process.env;
if (!databaseUrl) throw new Error('Set DATABASE_URL. `npm start` writes it to .privsync/database-url.');
const reader = createReader({ databaseUrl });
const sessions = new Map();
const app = fastify();

app.post('/login', async (request, reply) => {
  // A real service checks a password or a token here.
  const session = { userId: request.headers['x-user'] ?? '', authorities: [] };
  const id = randomUUID();
  // Store the session before reading its authorities, so that a loss during the read drops it too.
  sessions.set(id, session);
  const summary = await reader.summary(session.userId).catch(() => undefined);
  if (summary?.status !== 'active') {
    sessions.delete(id);
    return reply.code(403).send();
  }
  session.authorities = summary.authorities;
  // Some of those hold only on certain targets, so a decision needs both.
  session.restrictedAuthorities = summary.restrictedAuthorities;
  return id;
});

app.get('/me', async (request, reply) => sessions.get(request.headers['x-session']) ?? reply.code(401).send());

// Take the cursor before issuing the first session, so that no loss is missed.
let cursor = (await reader.changes({ cursor: 'now' })).nextCursor;
console.log(await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) }));

for (;;) {
  try {
    const { items, nextCursor } = await reader.changes({ cursor, wait: cursor === 'now' ? 0 : 30, limit: 1000 });
    // The cursor had expired, so events were missed and any session may be out of date.
    if (cursor === 'now') sessions.clear();
    const losers = new Set(items.filter((it) => it.lostCount > 0 || it.status !== 'active').map((it) => it.userId));
    for (const [id, { userId }] of sessions) if (losers.has(userId)) sessions.delete(id);
    cursor = nextCursor;
  } catch (error) {
    console.error(error.message);
    if (error.code === 'CURSOR_EXPIRED') cursor = 'now';
    else await delay(1000);
  }
}
