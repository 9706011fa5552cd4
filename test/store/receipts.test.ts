import { toDeliveries } from '../../src/intake/hand-over';
import { addForBatches } from '../../src/store/sync/inbox';
import { writeDueRows, writeForWorkflow } from '../../src/store/sync/write-deliveries';
import { toChange } from '../support/changes';
import { onCleanUp } from '../support/cleanup';
import { createStore, type Store } from '../support/database';
import { range, user } from '../support/messages';

let store: Store;
beforeAll(async () => {
  store = await createStore();
});

const deliveryOf = (id: string, seconds = 1) => toDeliveries([toChange(user(id, { tenantId: 'acme' }, seconds))])[0];
const byWorkflow = (delivery) => writeForWorkflow(store.db, delivery, delivery);
const owedTo = (id: string) => store.db.query('select version from privsync.owed_workflows where id = $1', [id]);

async function byBatch(delivery) {
  await addForBatches(store.db, [delivery], { getsWorkflows: true });
  await writeDueRows(store.db, false);
}

test.each([
  ['batch', byBatch],
  ['workflow', byWorkflow],
])('every repeat reports what the first write did, if a %s made it', async (id, write) => {
  const delivery = deliveryOf(id);
  await write(delivery);
  const repeat = { outcome: 'created', tenantId: 'acme', isRepeat: true };
  expect([await byWorkflow(delivery), await byWorkflow(delivery)]).toMatchObject([repeat, repeat]);
  expect(await owedTo(id)).toEqual([]);

  // A batch that gets the same delivery again finds it stale, which changes nothing for the workflow.
  await byBatch(delivery);
  expect(await byWorkflow(delivery)).toMatchObject(repeat);
  expect(await owedTo(id)).toEqual([]);

  const duplicate = { ...delivery, receivedAt: delivery.receivedAt + 1 };
  expect(await byWorkflow(duplicate)).toMatchObject({ outcome: 'stale', isRepeat: false });
});

test('a workflow with an older message leaves the newer one owed', async () => {
  const newer = deliveryOf('overtaken', 2);
  await byBatch(newer);
  expect(await byWorkflow(deliveryOf('overtaken', 1))).toMatchObject({ outcome: 'stale', isRepeat: true });
  expect(await owedTo('overtaken')).toEqual([{ version: newer.version }]);
});

// It would hold the owed row and want the entity, while the next batch holds the entity and wants the owed row.
test('a workflow that has waited for its owed row does not go on to wait for the entity', async () => {
  const delivery = deliveryOf('hot');
  await byBatch(delivery);
  const [batch, nextBatch] = [await store.db.begin('write'), await store.db.begin('write')];
  for (const tx of [batch, nextBatch]) onCleanUp(tx.release);
  await batch.query("update privsync.owed_workflows set version = 'newer' where id = 'hot'");
  await nextBatch.query("select from privsync.entities where id = 'hot' for update");

  const writing = byWorkflow(delivery);
  await store.untilWaitingForLocks(1);
  await batch.commit();
  expect(await writing).toMatchObject({ outcome: 'created', isRepeat: true });
  expect(await owedTo('hot')).toEqual([{ version: 'newer' }]);
  await nextBatch.release();
});

test('workers that meet a batch with a refused change together write each change once', async () => {
  await store.db.query("alter table privsync.entities add check (content::text not like '%poison%')");
  const users = [...range(50).map((n) => user(`beside${n}`)), user('refused', { name: 'poison' })];
  await addForBatches(store.db, toDeliveries(users.map(toChange)), { getsWorkflows: true });
  const outcomes = [];
  const work = async () => {
    while ((await store.db.query('select from privsync.inbox')).length > 0) {
      for (const { written } of await writeDueRows(store.db, false)) outcomes.push(written.outcome);
    }
  };
  await Promise.all([work(), work(), work()]);
  expect(outcomes).toEqual([...Array(50).fill('created'), 'rejected']);
});
