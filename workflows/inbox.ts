import { setHandler } from '@temporalio/workflow';
import { collapse, type Delivery } from '../src/model/delivery';
import { deliverSignal, wakeSignal } from './contract';

export interface Inbox {
  hasMessage(): boolean;
  wasWoken(): boolean;
  /** Empties the inbox, and gives the newer of what it held and `current`. */
  take(current: Delivery | null): Delivery | null;
}

/** Signals are only recorded here. The workflow's loop does the work, and awaits nothing between a take and its end. */
export function openInbox(): Inbox {
  let held: Delivery | null = null;
  let wasWoken = false;
  setHandler(deliverSignal, (delivery) => {
    held = collapse(held, delivery);
  });
  setHandler(wakeSignal, () => {
    wasWoken = true;
  });

  return {
    hasMessage: () => held !== null,
    wasWoken: () => wasWoken,
    take(current) {
      const newest = held ? collapse(current, held) : current;
      held = null;
      wasWoken = false;
      return newest;
    },
  };
}
