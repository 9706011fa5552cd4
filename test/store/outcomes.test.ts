import { toDeliveries } from '../../src/intake/admit';
import { addToInbox } from '../../src/store/sync/inbox';
import { claimOwed, deleteTakenOutcomes, isBurstArriving } from '../../src/store/sync/outcomes';
import { writeBatch, writeForWorkflow } from '../../src/store/sync/write-deliveries';
import { toChange } from '../support/changes';
import { onCleanUp } from '../support/cleanup';
import { createStore, type Store } from '../support/database';
import { range, user } from '../support/messages';

let store: Store;
beforeAll(async () => {
  store = await createStore();
});

const deliveryOf = (id: string, seconds = 1) => toDeliveries([toChange(user(id, { tenantId: 'acme' }, seconds))])[0];
async function byWorkflow(delivery) {
  const { outcome, tenantId, firstWrite } = await writeForWorkflow(store.db, delivery);
  return { outcome, tenantId, isRepeat: !firstWrite };
}
const owedTo = (id: string) => store.db.query('select version from privsync.owed_workflows where id = $1', [id]);

async function byBatch(delivery, stage = 'owed') {
  await addToInbox(store.db, { deliveries: [delivery], stage });
  await writeBatch(store.db, false);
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
  await byBatch(delivery, 'started');
  expect(await byWorkflow(delivery)).toMatchObject(repeat);
  expect(await owedTo(id)).toEqual([]);

  const duplicate = { ...delivery, receivedAt: delivery.receivedAt + 1 };
  await addToInbox(store.db, { deliveries: [duplicate], stage: 'started' });
  expect(await byWorkflow(duplicate)).toMatchObject({ outcome: 'stale', isRepeat: false });
  expect(await byWorkflow(delivery)).toMatchObject(repeat);

  // A duplicate in a burst is owed a workflow of its own.
  await byBatch(duplicate);
  expect(await owedTo(id)).toHaveLength(1);
  expect(await byWorkflow(duplicate)).toMatchObject({ outcome: 'stale', isRepeat: true });
  expect(await owedTo(id)).toEqual([]);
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
  await batch.query("update privsync.outcomes set version = 'newer' where id = 'hot'");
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
  await addToInbox(store.db, { deliveries: toDeliveries(users.map(toChange)), stage: 'owed' });
  const outcomes = [];
  const work = async () => {
    while ((await store.db.query('select from privsync.inbox')).length > 0) {
      for (const { outcome } of await writeBatch(store.db, false)) outcomes.push(outcome);
    }
  };
  await Promise.all([work(), work(), work()]);
  expect(outcomes).toEqual([...Array(50).fill('created'), 'rejected']);
});

test('an outcome goes a while after it was taken, unless its workflow is still at the write', async () => {
  const { db } = await createStore();
  const [old, writing, recent, owed] = ['old', 'writing', 'recent', 'owed'].map((id) => deliveryOf(id));
  for (const delivery of [old, writing]) await writeForWorkflow(db, delivery);
  await db.query("update privsync.outcomes set taken_at = taken_at - interval '1 hour'");
  await writeForWorkflow(db, recent);
  await db.query("update privsync.outcomes set taken_at = taken_at + interval '1 hour' where id = 'recent'");
  await addToInbox(db, { deliveries: [owed], stage: 'owed' });
  await writeBatch(db, false);

  const forget = () => deleteTakenOutcomes(db, ['user:writing']);
  expect([await forget(), await forget()]).toEqual([true, false]);
  const kept = await db.query('select id from privsync.outcomes order by id');
  expect(kept.map(({ id }) => id)).toEqual(['owed', 'recent', 'writing']);
});

test('a backlog is no burst, and its oldest workflows are started first', async () => {
  const { db } = await createStore();
  async function owe(prefix: string, count: number, receivedAt: number) {
    const deliveries = range(count).map((n) => ({ ...deliveryOf(prefix + n), receivedAt: receivedAt - n }));
    await addToInbox(db, { deliveries, stage: 'owed' });
    await writeBatch(db, false);
  }
  await owe('old', 50, Date.now() - 3_600_000);
  expect(await isBurstArriving(db, 4)).toBe(false);

  // These are dated ahead, so that they are still new however slowly the test runs.
  await owe('new', 5, Date.now() + 3_600_000);
  expect([await isBurstArriving(db, 4), await isBurstArriving(db, 5)]).toEqual([true, false]);
  expect((await claimOwed(db, 2)).map(({ id }) => id).sort()).toEqual(['old48', 'old49']);
});

// Those at the front of Temporal's queue would soon run and make room, and so every workflow would be signalled twice.
test('of workflows that were started together and are late, the last in line are started again', async () => {
  const { db } = await createStore();
  await addToInbox(db, { deliveries: range(100).map((n) => deliveryOf(`u${n}`)), stage: 'started' });
  await writeBatch(db, false);
  await db.query("update privsync.outcomes set started_at = started_at + interval '1 hour'");
  expect(await claimOwed(db, 2)).toEqual([]);

  await db.query("update privsync.outcomes set started_at = started_at - interval '2 hours'");
  expect((await claimOwed(db, 2)).map(({ id }) => id).sort()).toEqual(['u98', 'u99']);
});

test('a message that was refused is written when it is sent again, though its workflow has yet to hear of the refusal', async () => {
  const delivery = deliveryOf('resent');
  await store.db.query("alter table privsync.entities add constraint picky check (id <> 'resent')");
  await byBatch(delivery, 'started');
  await store.db.query('alter table privsync.entities drop constraint picky');
  const again = { ...delivery, receivedAt: delivery.receivedAt + 1 };
  await addToInbox(store.db, { deliveries: [again], stage: 'started' });
  const created = { outcome: 'created', tenantId: 'acme' };
  expect([await byWorkflow(again), await byWorkflow(again)]).toMatchObject([created, created]);
});
