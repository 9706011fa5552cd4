import assert from 'node:assert';
import { setTimeout as delay } from 'node:timers/promises';
import { openDatabase } from '../src/store/database/database';
import { startReceiver, writeUncommitted } from '../test/feed/support';
import { onCleanUp } from '../test/support/cleanup';
import { eventually } from '../test/support/eventually';
import { account, permission, range, restricted, role, user } from '../test/support/messages';
import { startProcess } from '../test/support/processes';
import type { Stack } from '../test/support/stack';
import { commandRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { HOLDERS, readLosses, readPage, settledCursor, writeFile } from './feed';
import { median, rateOf, report } from './measure';

/** Takes each measure again and again for as long as the load lasts, and gives their milliseconds. */
async function measureDuring(load: Promise<unknown>, ...measures: { pauseMs: number; take(): Promise<number> }[]) {
  let isLoaded = true;
  const ended = load.finally(() => {
    isLoaded = false;
  });
  const taking = measures.map(async ({ pauseMs, take }) => {
    const times = [];
    do times.push(Math.round(await delay(pauseMs).then(take)));
    while (isLoaded);
    return times;
  });
  return (await Promise.all([ended, ...taking])).slice(1);
}

async function timeOf(work: () => Promise<unknown>) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** A process answers this at once, unless something holds its event loop. */
const eventLoopOf = ({ url }) => ({
  pauseMs: 20,
  take: () => timeOf(async () => (await fetch(`${url}/healthz`)).text()),
});

let probes = 0;

/** The time from the commit of a revocation until `arrives` has seen it. Its user is in the same tenant as the load. */
const lossOfAnother = (stack: Stack, arrives: (userId: string, cursor: string) => Promise<unknown>) => ({
  pauseMs: 100,
  async take() {
    const id = `probe${probes++}`;
    await stack.store.write([user(id, { permissionIds: ['PROBE'] })]);
    const { nextCursor } = await readPage(stack, 'now');
    await stack.store.write([user(id, {}, 2)]);
    return timeOf(() => arrives(id, nextCursor));
  },
});

const longest = (times: number[], target: number) =>
  `${Math.max(...times)} ms (target ${target}${Math.max(...times) > target ? ', missed' : ''})`;

/** Runs the load, by default until all its events are in the feed. It gives a line of the report. */
async function loseDuring(
  name: string,
  stack: Stack,
  load: () => Promise<unknown>,
  until = () => settledCursor(stack),
) {
  const inFeed = async (userId: string, cursor: string) =>
    assert.equal((await readPage(stack, cursor, 30, { userId, only: 'losses' })).items.length, 1);
  const [losses, holds] = await measureDuring(
    load().then(until),
    lossOfAnother(stack, inFeed),
    eventLoopOf(stack.worker),
  );
  return `Another user's loss in the feed when ${name}, of ${losses.length}: median ${median(losses)} ms, longest ${longest(losses, 2000)}. The worker's longest hold: ${longest(holds, 250)}.`;
}

/** Resolves once their events are in the feed. */
async function writeAll(stack: Stack, messages: object[]) {
  for (let start = 0; start < messages.length; start += 2000)
    await stack.store.write(messages.slice(start, start + 2000));
  await settledCursor(stack);
}

const holdersOf = (data: Data, prefix: string, count: number, held: unknown) =>
  range(count).map((n) => {
    const { roleIds, ...fields } = data.nthUser(n, prefix);
    return { ...fields, roles: [...roleIds, held] };
  });

const onAccounts = (prefix: string, count: number) => ({
  accountRoles: range(count).map((n) => ({ accountId: prefix + n, roleId: 'clerk' })),
});

/** Each load prepares itself, and gives what starts it. */
const LOADS = {
  async "a user's 30 accounts are deactivated by commits that overlap"(stack: Stack) {
    await writeAll(stack, [...range(30).map((n) => account(`a${n}`)), user('stalled', onAccounts('a', 30))]);
    const db = openDatabase(stack.store.url, 30);
    onCleanUp(db.close);
    return async () => {
      const writing = range(30).map((n) => writeUncommitted({ db }, [account(`a${n}`, { active: false }, 2)]));
      await Promise.all((await Promise.all(writing)).map((commit) => commit()));
    };
  },
  async 'a permission of 500 holders is renamed to 2 MB'(stack: Stack, data: Data) {
    await writeAll(stack, [
      permission('L'),
      role('long', { permissionIds: ['L'] }),
      ...holdersOf(data, 'l', 500, 'long'),
    ]);
    return () => stack.store.write([permission('L', { name: 'x'.repeat(2_000_000) }, 2)]);
  },
  async 'three users have roles on 3,000 accounts, and one account is deactivated'(stack: Stack) {
    const users = range(3).map((n) => user(`wide${n}`, onAccounts('w', 3000 + n)));
    await writeAll(stack, [...range(3003).map((n) => account(`w${n}`)), ...users]);
    return () => stack.store.write([account('w7', { active: false }, 2)]);
  },
  async 'a role of 20,000 holders is edited 40 times'(stack: Stack, data: Data) {
    const edit = (n: number) => role('big', { permissionIds: n % 2 ? [] : ['SHARED'] }, 1 + n);
    await writeAll(stack, [edit(0), ...holdersOf(data, 'b', 20_000, 'big')]);
    return async () => {
      for (const n of range(40)) await stack.api.send(edit(n + 1));
    };
  },
  async 'a role of 2,000 holders loses a permission during an import of 40,000'(
    stack: Stack,
    data: Data,
    lines: string[],
  ) {
    await writeAll(stack, [role('mid', { permissionIds: ['SHARED'] }), ...holdersOf(data, 'm', 2000, 'mid')]);
    const file = writeFile(holdersOf(data, 'i', 40_000, 'clerk'));
    return async () => {
      const { nextCursor } = await readPage(stack, 'now');
      const importing = commandRate(stack, 40_000, ['import', file]);
      await eventually(() => stack.store.reader.summary(data.nthUser(0, 'i').id), 60_000);
      await stack.store.write([role('mid', {}, 2)]);
      const elapsed = await timeOf(() => readLosses(stack, nextCursor, 'SHARED', 2000));
      lines.push(
        `A role's 2,000 losses during an import of 40,000 are all in the feed after ${Math.round(elapsed)} ms.`,
      );
      await importing;
    };
  },
  async '50,000 grants end at one midnight'(stack: Stack, data: Data) {
    await stack.store.write([role('temporary', { permissionIds: ['SHARED'] })]);
    const midnight = Date.parse(await stack.store.now()) + 0.6 * HOLDERS;
    const grant = { id: 'temporary', validUntil: new Date(midnight).toISOString() };
    const importRate = await commandRate(stack, HOLDERS, ['import', writeFile(holdersOf(data, 't', HOLDERS, grant))]);
    const cursor = await settledCursor(stack);
    assert(Date.now() < midnight, 'The import was not in the feed by midnight.');
    await delay(midnight - Date.now());
    return async () => {
      const rate = await rateOf(HOLDERS, () => readLosses(stack, cursor, 'SHARED', HOLDERS));
      report(
        '50,000 grants end at one midnight, until a reader has every event',
        'their import',
        [rate],
        [importRate],
        1 / 4,
      );
    };
  },
};

/** The longest hold of the API by the answers about a user with 1,000 restricted roles of 1,000 permissions. */
async function largeAnswers(stack: Stack) {
  const permissionIds = range(2000).map((n) => `H${n}`);
  await writeAll(
    stack,
    permissionIds.map((id) => permission(id)),
  );
  for (const n of range(20)) {
    const roles = range(50).map((m) => 50 * n + m);
    await stack.store.write(roles.map((m) => role(`h${m}`, { permissionIds: permissionIds.slice(m, m + 1000) })));
  }
  const restrictedRoles = range(1000).map((n) => restricted('roleId', `h${n}`, 'VENDOR', `v${n}`));
  await stack.store.write([user('huge', { tenantId: 'huge', restrictedRoles })]);
  await settledCursor(stack);
  const paths = [
    'users/huge/privileges',
    'users/huge/privileges/H999',
    'authorities/H999/holders',
    'review?tenantId=huge',
    'review?authority=H999',
  ];
  const cells = [];
  for (const path of paths) {
    const asking = fetch(`${stack.server.url}/v1/${path}`).then(async (response) => {
      assert.equal(response.status, 200);
      await response.body.pipeTo(new WritableStream());
    });
    cells.push(`${path} ${longest((await measureDuring(asking, eventLoopOf(stack.server)))[0], 250)}`);
  }
  return `The API's longest hold for a user with 1,000 restricted roles of 1,000 permissions: ${cells.join(', ')}.`;
}

async function atWebhook(stack: Stack, data: Data) {
  const receiver = Object.assign(await startReceiver(), { answer: () => delay(200, 204) });
  await stack.worker.kill();
  await startProcess('worker', { ...stack.env, ...receiver.env, PRIVSYNC_WEBHOOK_EVENTS: 'losses' });
  const importing = commandRate(stack, 20_000, ['import', writeFile(holdersOf(data, 'h', 20_000, 'clerk'))]);
  const isPosted = (id: string) =>
    eventually(() => assert(receiver.events().some(({ userId }) => userId === id)), 60_000, 10);
  const [losses] = await measureDuring(
    importing.then(() => settledCursor(stack)),
    lossOfAnother(stack, isPosted),
  );
  return `A loss at a receiver that takes 200 ms a post, behind an import of 20,000, of ${losses.length}: median ${median(losses)} ms, longest ${longest(losses, 3000)}.`;
}

export async function feedLosses(stack: Stack, data: Data) {
  await stack.store.write([permission('PROBE'), permission('SHARED'), role('clerk', { permissionIds: ['PROBE'] })]);
  const lines: string[] = [];
  for (const [name, prepare] of Object.entries(LOADS)) {
    const load = await prepare(stack, data, lines);
    const line = await loseDuring(name, stack, load);
    lines.push(line);
  }
  return [...lines, await atWebhook(stack, data), await largeAnswers(stack)].join('\n');
}

// Each statement writes 2,000 users and an account, and no references.
const WRITE_MANY = `
  insert into privsync.entities (kind, id, version, content)
  select case n when 0 then 'account' else 'user' end, md5($1 || '.' || n), $2,
         case n when 0 then $3::json else $4::json end
  from generate_series(0, 2000) as n
  on conflict (kind, id) do update set version = excluded.version, content = excluded.content`;

const INDEX_HOLDERS = `
  insert into privsync.refs select 'role', 'all', kind, id from privsync.entities where kind = 'user' and version = '2'`;

export async function feedBacklog(stack: Stack, data: Data) {
  const { db, hold } = stack.store;
  const lines = [];
  async function backlogRate(count: number) {
    await seedCatalog(stack, data);
    await stack.store.write([permission('PROBE'), permission('SHARED'), role('all', { permissionIds: ['PROBE'] })]);
    await settledCursor(stack);
    const resume = await hold('select from privsync.feed for update');
    async function writeEach(version: string, ...contents: object[]) {
      const text = { text: WRITE_MANY, timeoutMs: 600_000 };
      const half = async (parity: number) => {
        for (let n = parity; n < count / 2000; n += 2) await db.query(text, [String(n), version, ...contents]);
      };
      await Promise.all([half(0), half(1)]);
    }
    await writeEach('1', {}, { permissionIds: ['SHARED'] });
    await db.query('delete from privsync.feed_queue');
    await writeEach('2', { active: false }, { roleIds: ['all'] });
    const name = `${count.toLocaleString('en')} changed users are queued`;
    return rateOf(count, async () => lines.push(await loseDuring(name, stack, resume)));
  }
  const [small, large] = [await backlogRate(100_000), await backlogRate(1_000_000)];
  report('The events of a million queued changes', 'those of 100,000', [large], [small], 0.9);
  await db.write({ text: INDEX_HOLDERS, timeoutMs: 600_000 });
  const edit = () => stack.store.write([role('all', {}, 2)]);
  lines.push(await loseDuring('a role of a million holders loses a permission', stack, edit, () => delay(15_000)));
  return lines.join('\n');
}
