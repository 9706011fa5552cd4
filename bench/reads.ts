import assert from 'node:assert';
import { join } from 'node:path';
import autocannon from 'autocannon';
import { newEnforcer, newModelFromString } from 'casbin';
import { createReader } from '../dist/src';
import { onCleanUp } from '../test/support/cleanup';
import { eventually } from '../test/support/eventually';
import { range } from '../test/support/messages';
import { launch } from '../test/support/processes';
import type { Stack } from '../test/support/stack';
import type { Data } from './data';
import { settledCursor } from './feed';
import { alternate, rateOf, report } from './measure';

const SECONDS = 3;

const RBAC = `
[request_definition]
r = sub, act
[policy_definition]
p = sub, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.act == p.act && g(r.sub, p.sub)`;

/** Eight connections ask for one user after another, going on from where the last run against that server stopped. */
export function summaryRate(url: string, userIds: string[]) {
  const paths = userIds.map((id) => `/v1/users/${encodeURIComponent(id)}/privileges`);
  let next = 0;
  const setupRequest = (request) => Object.assign(request, { path: paths[next++ % paths.length] });
  return async () => {
    const result = await autocannon({ url, connections: 8, duration: SECONDS, requests: [{ setupRequest }] });
    assert.equal(result.non2xx + result.errors, 0);
    return result.requests.total / result.duration;
  };
}

export async function summaries(stack: Stack, data: Data, rounds: number) {
  await stack.store.write(data.users);
  await settledCursor(stack);
  await stack.store.db.query({ text: 'vacuum analyze', timeoutMs: 600_000 });
  const plain = launch(process.execPath, [join(__dirname, 'baselines/server.js')], stack.env);
  const plainUrl = await eventually(() => new URL(plain.output.stdout).origin);

  let changes = 0;
  const changeRole = () => stack.store.write([{ ...data.roles[0], name: `v${changes++}`, _timestamp: Date.now() }]);
  const ofProduct = summaryRate(stack.server.url, data.userIds);
  async function whileChanging() {
    const timer = setInterval(changeRole, 1000);
    return ofProduct().finally(() => clearInterval(timer));
  }

  const contenders = [summaryRate(plainUrl, data.userIds), ofProduct, whileChanging];
  await alternate(1, ...contenders);
  const [bare, rates, changing] = await alternate(rounds, ...contenders);
  report('Summaries over HTTP, 8 connections', 'Fastify with one prepared `SELECT`', rates, bare, 0.7);
  report('The same, while a role changes every second', 'no changes', changing, rates, 0.5);
}

export async function checks(stack: Stack, data: Data, rounds: number) {
  await stack.store.write(data.users);
  await settledCursor(stack);
  const reader = createReader({ databaseUrl: stack.store.url });
  onCleanUp(reader.close);
  const names = new Map(data.permissions.map(({ id, name }) => [id, name]));
  const casbin = await newEnforcer(newModelFromString(RBAC));
  const pairs = (holders, key: string, to = (id) => id) =>
    holders.flatMap((holder) => [...new Set([holder[key] ?? []].flat())].map((id) => [holder.id, to(id)]));
  await casbin.addPolicies(pairs([...data.roles, ...data.users], 'permissionIds', (id) => names.get(id)));
  await casbin.addGroupingPolicies([...pairs(data.users, 'roleIds'), ...pairs(data.roles, 'parentRoleId')]);

  // Every other question is about something that the user holds.
  const questions = [];
  for (const n of range(100)) {
    const { id } = data.users[(n * 31) % data.users.length];
    const pool = n % 2 ? [...names.values()] : (await reader.summary(id)).authorities;
    const question = [id, pool[(n * 17) % pool.length]];
    assert.equal(await reader.check(...question), await casbin.enforce(...question));
    questions.push(question);
  }
  const asking = (times: number, ask) => () =>
    rateOf(times * questions.length, async () => {
      for (const question of range(times).flatMap(() => questions)) await ask(...question);
    });
  const [checked, enforced, summarised, listed] = await alternate(
    rounds,
    asking(50, reader.check),
    asking(1, casbin.enforce.bind(casbin)),
    asking(50, (id) => reader.summary(id)),
    asking(50, (id) => casbin.getImplicitPermissionsForUser(id)),
  );
  report(
    'Summaries through the library, one at a time',
    "node-casbin's `getImplicitPermissionsForUser`",
    summarised,
    listed,
  );
  report('Checks through the library, one at a time', "node-casbin's `enforce`", checked, enforced, 30);
}
