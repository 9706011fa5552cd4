import { toDeliveries } from '../../src/intake/admit';
import { SMALL_ROWS_PER_BATCH } from '../../src/model/thresholds';
import { addToInbox } from '../../src/store/sync/inbox';
import { writeBatch } from '../../src/store/sync/write-deliveries';
import { toChange } from '../support/changes';
import { createStore } from '../support/database';
import { DELETE, range, user } from '../support/messages';

test('a revocation that comes after a large request is in the next batch, and so is the oldest message', async () => {
  const { db } = await createStore();
  const add = (messages: object[]) =>
    addToInbox(db, { deliveries: toDeliveries(messages.map(toChange)), stage: 'started' });
  await add([user('first')]);
  await add(range(2 * SMALL_ROWS_PER_BATCH).map((n) => user(`u${n}`)));
  await add([user('leaver', DELETE)]);
  const written = (await writeBatch(db, false)).map(({ change }) => change.id);
  expect(written).toHaveLength(SMALL_ROWS_PER_BATCH);
  expect(written.filter((id) => !id.startsWith('u'))).toEqual(['first', 'leaver']);
});
