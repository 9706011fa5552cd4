import assert from 'node:assert';
import { randomUUID } from 'node:crypto';
import autocannon from 'autocannon';
import { eventually } from '../test/support/eventually';
import type { Provider } from '../test/support/scim';
import type { Stack } from '../test/support/stack';
import { rateOf } from './measure';

const CREATED = 1000;

/** The worker runs the users' workflows meanwhile. Those still owed at the end are dropped, so as not to slow the baseline. */
export async function createRate(stack: Stack, { token }: Provider) {
  const setupRequest = (request) => {
    const userName = `${randomUUID()}@example.com`;
    const emails = [{ value: userName, type: 'work', primary: true }];
    const body = { userName, externalId: randomUUID(), name: { givenName: 'A', familyName: 'B' }, emails };
    return Object.assign(request, { body: JSON.stringify(body) });
  };
  const rate = await rateOf(CREATED, async () => {
    const result = await autocannon({
      url: `${stack.server.url}/scim/v2/Users`,
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/scim+json' },
      connections: 8,
      amount: CREATED,
      sampleInt: 20,
      requests: [{ setupRequest }],
    });
    assert.equal(result['2xx'], CREATED);
  });
  await stack.store.db.query('delete from privsync.owed_workflows');
  await eventually(async () =>
    assert.deepEqual(await stack.list("WorkflowType = 'syncEntity' AND ExecutionStatus = 'Running'"), []),
  );
  return rate;
}
