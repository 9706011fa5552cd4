import { brief } from '../feed/support';
import { createStore } from '../support/database';
import { eventually } from '../support/eventually';
import { permission, user } from '../support/messages';
import { startProcess } from '../support/processes';
import { startServers } from '../support/servers';

test('a grant ends while Temporal and the worker are stopped, and its event comes once a worker is back', async () => {
  const { temporal, postgresUrl, temporalAddress } = await startServers();
  const store = await createStore(postgresUrl);
  const env = { DATABASE_URL: store.url, TEMPORAL_ADDRESS: temporalAddress };
  const worker = await startProcess('worker', env);
  const events = async () => (await store.reader.changes()).items;

  const validUntil = new Date(Date.parse(await store.now()) + 5000).toISOString().replace('Z', '000Z');
  await store.write([permission('EDIT'), user('temp', { permissions: [{ id: 'EDIT', validUntil }] })]);
  await eventually(async () => expect(await events()).not.toEqual([]));
  await Promise.all([worker.kill('SIGKILL'), temporal.kill()]);
  await eventually(async () => expect(await store.reader.check('temp', 'EDIT')).toBe(false));

  await startProcess('worker', env, { ready: false });
  await eventually(async () => expect(await events()).toHaveLength(2));
  const [, loss] = await events();
  expect([brief(loss), loss.time]).toEqual(['temp active -EDIT by user:temp', validUntil]);
});
