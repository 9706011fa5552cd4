import type { Instant } from '../../src/model/timestamp';

export const formatCount = (count: number): string => count.toLocaleString('en-US');

export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatSeconds(seconds: number): string {
  if (seconds < 120) return `${seconds < 10 ? Number(seconds.toFixed(1)) : Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${formatCount(Math.round(seconds / 3600))} h`;
}

/** Times are in UTC everywhere, so that a link or a screenshot means the same to everyone, and matches the logs. */
export function formatTime(time: string): string {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? time : `${date.toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

export const today = (): string => new Date().toISOString().slice(0, 10);

export const isDay = (text: string): boolean => /^\d{4}-\d\d-\d\d$/.test(text);

/** The `at` of an address, as the API takes it. A day means its end, which for today is the present. */
export function toApiTime(at: string | undefined): string | undefined {
  if (!at || at === today()) return undefined;
  return isDay(at) ? `${at}T23:59:59.999999Z` : at;
}

/** What a page judges dates by: its `at`, or else the browser's clock. */
export function instantOf(at?: string): Instant {
  if (at && /^[\d-]{10}T[\d:]{8}\.\d{6}Z$/.test(at)) return at;
  return (new Date(at ?? Date.now()).toJSON() ?? '').replace('Z', '000Z');
}

/** A test of whether any of some texts holds what was typed, in any case. */
export function matcher(typed = ''): (...texts: (string | null)[]) => boolean {
  const needle = typed.trim().toLowerCase();
  return (...texts) => texts.some((text) => text?.toLowerCase().includes(needle));
}
