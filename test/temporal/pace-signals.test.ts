import { createSignalPace } from '../../src/temporal/pace-signals';
import { eventually } from '../support/eventually';
import { range } from '../support/messages';

async function paceAfter(refusal: string) {
  const pace = createSignalPace();
  await expect(pace(() => Promise.reject(new Error(refusal)))).rejects.toThrow(refusal);
  await Promise.all(range(40).map(() => pace(async () => {})));
  const measuredAt = performance.now();
  await eventually(() => expect(performance.now() - measuredAt).toBeGreaterThan(1000));
  return pace;
}

test.concurrent('once over the quota, signals go at a quarter of the rate that Temporal accepted', async () => {
  const pace = await paceAfter('namespace rate limit exceeded');
  const began = performance.now();
  await Promise.all(range(6).map(() => pace(async () => {})));
  expect(performance.now() - began).toBeGreaterThan(450);
});

test.concurrent('one busy workflow slows no other signal', async () => {
  const pace = await paceAfter('Workflow is busy.');
  const signal = jest.fn(async () => {});
  for (const _ of range(6)) void pace(signal);
  expect(signal).toHaveBeenCalledTimes(6);
});
