/** Shows one line on standard error, in place of the last, if that is a terminal. Empty text clears it. */
export function showProgress(text = ''): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}

export function withCommas(count: number): string {
  return count.toLocaleString('en');
}
