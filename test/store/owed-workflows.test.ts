import { toDeliveries } from '../../src/intake/hand-over';
import { addForWorkflows } from '../../src/store/sync/inbox';
import { claimOwed, isBurstArriving, recordOwed } from '../../src/store/sync/owed-workflows';
import { writeDueRows } from '../../src/store/sync/write-deliveries';
import { toChange } from '../support/changes';
import { createStore } from '../support/database';
import { range, user } from '../support/messages';

const owed = (id: string, receivedAt: number) => ({
  kind: 'user',
  id,
  version: 'v',
  outcome: 'created',
  tenantId: null,
  receivedAt,
  isStarted: false,
});

test('a backlog is no burst, and its oldest workflows are started first', async () => {
  const { db } = await createStore();
  const anHourAgo = Date.now() - 3_600_000;
  await recordOwed(
    db,
    range(50).map((n) => owed(`old${n}`, anHourAgo - n)),
  );
  expect(await isBurstArriving(db, 4)).toBe(false);

  // These are dated ahead, so that they are still new however slowly the test runs.
  await recordOwed(
    db,
    range(5).map((n) => owed(`new${n}`, Date.now() + 60_000)),
  );
  expect([await isBurstArriving(db, 4), await isBurstArriving(db, 5)]).toEqual([true, false]);
  expect((await claimOwed(db, 2)).map(({ id }) => id).sort()).toEqual(['old48', 'old49']);
});

// Those at the front of Temporal's queue would soon run and make room, and so every workflow would be signalled twice.
test('of workflows that were started together and are late, the last in line are started again', async () => {
  const { db } = await createStore();
  const deliveries = toDeliveries(range(100).map((n) => toChange(user(`u${n}`))));
  await addForWorkflows(db, deliveries, { hasHeadStart: false });
  await writeDueRows(db, false);
  expect(await claimOwed(db, 2)).toEqual([]);

  await db.query("update privsync.owed_workflows set started_at = started_at - interval '1 minute'");
  expect((await claimOwed(db, 2)).map(({ id }) => id).sort()).toEqual(['u98', 'u99']);
});
