import fc from 'fast-check';
import { createStore, type Store } from '../support/database';
import { shuffledWithRepeats, worldOfSize } from '../support/histories';
import { range } from '../support/messages';
import { comparable, createModel, winners } from '../support/model';

const world = worldOfSize();
let store: Store;
beforeAll(async () => {
  store = await createStore();
});

/** Four writers race through the messages, each with batches of its own size. */
async function writeConcurrently(messages: object[]) {
  await store.empty();
  const queue = [...messages];
  await Promise.all(
    range(4).map(async (writer) => {
      while (queue.length > 0) await store.write(queue.splice(0, 1 + 2 * writer));
    }),
  );
}

const storedState = async () => [
  await store.export(),
  await store.db.query('select * from privsync.refs order by 1, 2, 3, 4'),
];

async function stateAfter(messages: unknown[]) {
  await store.empty();
  await store.write(messages);
  return storedState();
}

test('any shuffle, with duplicates, conflicts and concurrent writers, gives the same stored state', () =>
  fc.assert(
    fc.asyncProperty(world.history({ conflicts: true }), fc.nat(), async (messages, seed) => {
      const expected = await stateAfter(messages);
      await writeConcurrently(shuffledWithRepeats(messages, seed));
      expect(await storedState()).toEqual(expected);
      expect(await stateAfter(expected[0].trim().split('\n'))).toEqual(expected);
    }),
    { numRuns: 20 },
  ));

test("the stored state is that of each entity's newest message, and summaries equal the model's", async () => {
  const met = new Set();
  await fc.assert(
    fc.asyncProperty(world.history(), fc.nat(), async (messages, seed) => {
      const expected = await stateAfter(winners(messages));
      await writeConcurrently(shuffledWithRepeats(messages, seed));
      expect(await storedState()).toEqual(expected);

      const model = createModel(messages);
      const settings = [
        {},
        ...world.serverIds.map((serverId) => ({ serverId })),
        ...world.accountIds.map((accountId) => ({ accountId })),
      ];
      for (const userId of model.userIds) {
        for (const setting of settings) {
          const actual = await store.reader.summary(userId, setting).then(comparable, ({ code }) => ({ error: code }));
          expect(JSON.stringify(actual)).toBe(JSON.stringify(model.summary(userId, setting)));
          for (const fact of [actual.status ?? actual.error, ...(actual.problems ?? [])]) met.add(fact);
        }
      }
    }),
    { numRuns: 40 },
  );
  // Four statuses, five problems and one error: the histories reached all that there is.
  expect(met.size).toBe(10);
});
