import { readFileSync } from 'node:fs';
import { onLaunch } from '../test/support/processes';

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

/** Items a second. */
export async function rateOf(count: number, work: () => Promise<unknown>) {
  const start = performance.now();
  await work();
  return count / ((performance.now() - start) / 1000);
}

/** Runs the contenders in turn, round after round, and gives the rates of each. */
export async function alternate(rounds: number, ...contenders: (() => Promise<number>)[]) {
  const rates = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contender] of contenders.entries()) rates[index].push(await contender());
  }
  return rates;
}

const figure = (value: number) => value.toLocaleString('en', { maximumSignificantDigits: value < 10 ? 2 : 3 });

export const HEADER =
  '| Work | Baseline | Work, a second | Baseline, a second | Ratio (range) | Target |\n| --- | --- | --- | --- | --- | --- |';

/** Prints a row of the table. Its ratio is the median of the rounds' own ratios. */
export function report(work: string, baseline: string, rates: number[], baselineRates: number[], target?: number) {
  const ratios = rates.map((rate, round) => rate / baselineRates[round]);
  const ratio = median(ratios);
  const spread = ratios.length > 1 ? ` (${figure(Math.min(...ratios))} to ${figure(Math.max(...ratios))})` : '';
  const cells = [work, baseline, figure(median(rates)), figure(median(baselineRates)), figure(ratio) + spread];
  const verdict = target === undefined ? 'none' : figure(target) + (ratio >= target ? '' : ', missed');
  console.log(`| ${cells.join(' | ')} | ${verdict} |`);
}

/** Follows the peak resident memory of every privsync process, by command, as Linux accounts it. */
export function watchMemory() {
  const peaks = new Map<string, number>();
  onLaunch((child, args) => {
    if (!args[0].endsWith('cli/main.js')) return;
    const timer = setInterval(() => {
      try {
        const kilobytes = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]);
        peaks.set(args[1], Math.max(peaks.get(args[1]) ?? 0, Math.round((kilobytes * 1024) / 1e6)));
      } catch {
        clearInterval(timer);
      }
    }, 200);
    child.once('exit', () => clearInterval(timer));
  });
  return () =>
    [...peaks].map(([command, megabytes]) => `${command} ${megabytes}`).join(', ') || 'not known on this system';
}
