import { type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { retryUntil } from '../async/retry';
import { describeError, PrivsyncError } from '../model/errors';
import { failureOf, type Service } from '../services/service';

export interface ServerCommand {
  name: string;
  command: string;
  args: string[];
  options?: Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'>;
  /** The signal on which it stops cleanly. */
  signal: NodeJS.Signals;
  logFile: string;
  /** Throws until the server can be used. */
  assertUp(): Promise<unknown>;
}

export interface ServerProcess extends Service {
  /** Also the id of a process group that holds the server. */
  pid: number;
}

const START_TIMEOUT_MS = 120_000;

function lastLogLine(logFile: string): string {
  const lines = readFileSync(logFile, 'utf8').trim().split('\n').slice(-5);
  return (lines.findLast((line) => /fatal|error/i.test(line)) ?? lines.at(-1) ?? '').slice(0, 300);
}

/** Starts a server that cannot outlive this process, and resolves once it can be used. */
export async function startServer(server: ServerCommand): Promise<ServerProcess> {
  const { name, command, args, signal, logFile, assertUp } = server;
  const { env, ...options } = server.options ?? {};
  const log = openSync(logFile, 'a', 0o600);
  const script = [join(__dirname, 'stop-with-parent.js'), JSON.stringify({ command, args, signal, options })];
  // Detached, the server does not get the terminal's Ctrl-C, and so is still there while its clients drain.
  const launcher = spawn(process.execPath, script, {
    env,
    detached: true,
    windowsHide: true,
    stdio: ['pipe', log, log],
  });
  closeSync(log);

  const exited = once(launcher, 'exit');
  const gone = new AbortController();
  const failure = (what: string, cause: string): PrivsyncError =>
    new PrivsyncError('CANNOT_START', `${name} ${what} (${cause}). See ${logFile}.`);
  const failed = failureOf(
    exited.then(() => {
      gone.abort();
      throw failure('has stopped', lastLogLine(logFile));
    }),
  );
  const stop = async (): Promise<void> => {
    launcher.stdin?.destroy();
    await exited;
  };

  const timer = setTimeout(() => gone.abort(), START_TIMEOUT_MS);
  try {
    await retryUntil(gone.signal, assertUp, { maxDelayMs: 200 });
  } catch (error) {
    const cause = launcher.exitCode === null ? describeError(error) : lastLogLine(logFile);
    await stop();
    throw failure('did not start', cause);
  } finally {
    clearTimeout(timer);
  }
  return { pid: launcher.pid as number, failed, stop };
}
