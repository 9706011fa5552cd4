const { fastify } = require('fastify');
const { Pool } = require('pg');

const pool = new Pool({ connectionString: process.env.DATABASE_URL });
const text = "select content from privsync.entities where kind = 'user' and id = $1";

void fastify()
  .get(
    '/v1/users/:id/privileges',
    async ({ params }) => (await pool.query({ name: 'user', text, values: [params.id] })).rows[0],
  )
  .listen({ host: '127.0.0.1', port: 0 })
  .then(console.log);
