import assert from 'node:assert';
import { join } from 'node:path';
import { concurrently } from '../src/async/concurrently';
import { eventually } from '../test/support/eventually';
import { range, toLines } from '../test/support/messages';
import { launch } from '../test/support/processes';
import { connectProvider } from '../test/support/scim';
import type { Stack } from '../test/support/stack';
import type { Data } from './data';
import { alternate, rateOf, report } from './measure';
import { createRate } from './scim';

const USERS = 400;
let run = 0;

export function untilCount({ temporal }: Stack, query: string, expected: number) {
  return eventually(async () => assert((await temporal.workflow.count(query)).count >= expected), 1_200_000, 250);
}

const untilEnded = (stack: Stack, prefix: string, count: number) =>
  untilCount(stack, `WorkflowId STARTS_WITH '${prefix}' AND ExecutionStatus = 'Completed'`, count);

/** From the request to the end of the last workflow. */
function liveRate(stack: Stack, data: Data) {
  const prefix = `live${run++}-`;
  const body = toLines(range(USERS).map((n) => data.nthUser(n, prefix)));
  return rateOf(USERS, async () => {
    assert.equal((await stack.api.post('/v1/messages', body)).status, 202);
    await untilEnded(stack, `user:${prefix}`, USERS);
  });
}

function oneSignalRate(stack: Stack) {
  const prefix = `baseline${run++}-`;
  const start = (n: number) =>
    stack.temporal.workflow.signalWithStart('oneSignal', {
      workflowId: prefix + n,
      taskQueue: 'baseline',
      signal: 'go',
    });
  return rateOf(USERS, async () => {
    await concurrently(range(USERS), 32, start);
    await untilEnded(stack, prefix, USERS);
  });
}

export async function live(stack: Stack, data: Data, rounds: number) {
  launch(process.execPath, [join(__dirname, 'baselines/worker.js')], stack.env);
  const provider = await connectProvider(stack.api, 'bench');
  const contenders = [() => liveRate(stack, data), () => oneSignalRate(stack), () => createRate(stack, provider)];
  await alternate(1, ...contenders);
  const [rates, baseline, created] = await alternate(rounds, ...contenders);
  report('Live sync of distinct users', 'a workflow that takes one signal and ends', rates, baseline, 0.75);
  report('SCIM: creating users, eight at a time', 'live sync', created, rates, 5);
}
