import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const tasks: (() => unknown)[] = [];

/** Runs when the test file or the script ends, last in first out. */
export function onCleanUp(task: () => unknown) {
  tasks.push(task);
}

export async function cleanUp() {
  while (tasks.length > 0) await tasks.pop()();
}

/** For a script: runs it, and cleans up however it ends. */
export function runScript(main: () => Promise<unknown>) {
  const end = () => cleanUp().then(() => process.exit());
  process.once('SIGINT', end).once('SIGTERM', end);
  process.exitCode = 1;
  void main()
    .then(() => {
      process.exitCode = 0;
    }, console.error)
    .then(end);
}

export function tempFolder(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, 'privsync-test-'));
  onCleanUp(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}
