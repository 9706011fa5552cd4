import { Counter } from 'prom-client';
import { Tally } from '../model/tally';
import type { Logger } from './log';
import type { Metrics } from './metrics';

type Recorder = (keys: readonly string[]) => void;

const recorders = new WeakMap<Metrics, Recorder>();

function createRecorder(log: Logger, { registry }: Metrics): Recorder {
  const seen = new Tally();
  const counter = new Counter({
    name: 'privsync_unread_keys_total',
    help: 'Keys of messages from the bus that were not read.',
    labelNames: ['key'],
    registers: [registry],
  });
  counter.inc({ key: 'other' }, 0);
  return (keys) => {
    for (const key of keys) {
      const { name, isNew } = seen.add(key);
      if (isNew)
        log.warn({ key: name }, 'a key is not read; if it cannot mean less access, list it in PRIVSYNC_IGNORED_KEYS');
      counter.inc({ key: /^[\w.@$[\] -]+$/.test(name) ? name : 'other' });
    }
  };
}

/** Logs each unread key once for the process, and counts them. With no keys, it only registers the metric. */
export function recordUnreadKeys({ log, metrics }: { log: Logger; metrics: Metrics }, keys: readonly string[]): void {
  const record = recorders.get(metrics) ?? createRecorder(log, metrics);
  recorders.set(metrics, record);
  record(keys);
}
