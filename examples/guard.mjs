// A service that guards a route with the library. With `npm start` running, start it and then call it:
//   DATABASE_URL=$(cat .privsync/database-url) node examples/guard.mjs
//   curl -H 'X-User: ada' http://127.0.0.1:3000/vendors/v1/products
import { fastify } from 'fastify';
import { createReader } from 'privsync';

const { DATABASE_URL: databaseUrl } = process.env;
if (!databaseUrl) throw new Error('Set DATABASE_URL. `npm start` writes it to .privsync/database-url.');
const reader = createReader({ databaseUrl });

/** If PostgreSQL is down, the check throws and the route does not run. */
const requires = (authority) => async (request, reply) => {
  // A real service takes the user from a verified token or session, never from a header that the caller sets.
  const userId = request.headers['x-user'] ?? '';
  const scope = [{ type: 'VENDOR', target: request.params.vendor }];
  if (!(await reader.check(userId, authority, { scope }))) return reply.code(403).send({ needs: authority });
};

const app = fastify();
app.get('/vendors/:vendor/products', { preHandler: requires('READ_PRODUCT') }, async () => ['teapot', 'kettle']);
console.log(await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) }));
