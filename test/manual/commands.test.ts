import assert from 'node:assert';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../support/cleanup';
import { devPorts, startDev } from '../support/dev';
import { eventually } from '../support/eventually';
import { codeBlocks, PAGES, readPage } from '../support/markdown';
import { reservePort } from '../support/ports';
import { launch, MAIN, ROOT } from '../support/processes';

// CONTRIBUTING.md says how a page writes its commands and their output.

const NO_GUIDES = ['docs/architecture.md', 'docs/performance.md', 'docs/settings.md'];
const GUIDES = ['README.md', ...PAGES.filter((page) => page.startsWith('docs/') && !NO_GUIDES.includes(page))];
const [SHOP] = codeBlocks(readPage('docs/guard.md'), 'js');

/** This is what npx finds in a clone, without its second of searching for each command. */
const NPX = `npx() { test "$1" = privsync && shift && node '${MAIN}' "$@"; }`;

const commandsOf = (text: string) =>
  codeBlocks(text, 'console')
    .flatMap((block) => block.split(/^\$ /m).slice(1))
    .map((step) => /^((?:.*\\\n)*.*)\n([\s\S]*)/.exec(step))
    .map(([, command, shown]) => ({ command, shown: shown.trimEnd() }));

/** Whole lines, in which an ellipsis stands for any text. */
function patternOf(shown: string) {
  const parts = shown.split('…').map((part) => part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  return shown ? RegExp(`^${parts.join('.*')}$`, 'ms') : /^/;
}

let dev, cwd: string, ports: Record<number, number>;
const withPorts = (text: string) => text.replace(/\b(7480|3000)\b/g, (port) => ports[port]);

beforeAll(async () => {
  const demo = await devPorts();
  ports = { 7480: demo.ports.port, 3000: await reservePort() };
  dev = await startDev(['--demo', '--data-dir', tempFolder(), ...demo.flags]);
  // The commands take the time in whole seconds, which must be later than the demo's writes.
  const nextSecond = Math.ceil(Date.now() / 1000) * 1000;
  await eventually(() => expect(Date.now()).toBeGreaterThan(nextSecond));
  // The feed is a moment behind the demo's writes, which a reader who types the commands would not notice.
  await eventually(async () => expect((await dev.api.get('/v1/status')).body.feed.pendingChanges).toBe(0));

  // One folder stands for both the clone and the guarded service's project.
  cwd = tempFolder();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(join(ROOT, 'examples'), join(cwd, 'examples'));
  symlinkSync(join(ROOT, 'node_modules/express'), join(cwd, 'node_modules/express'));
  const client = join(ROOT, 'dist/client/src/index.js');
  writeFileSync(join(cwd, 'shop.mjs'), withPorts(SHOP).replace('privsync-client', client));
});

async function run(command: string) {
  if (command === 'npm start') {
    expect(require('../../package.json').scripts.start).toBe('node dist/src/cli/main.js dev --demo');
    return { status: 0, ...dev.output };
  }
  const shell = (line: string) =>
    launch('bash', ['-o', 'pipefail', '-c', `${NPX}\n${withPorts(line)}`], { PRIVSYNC_URL: dev.url }, { cwd });
  if (!command.endsWith(' &')) return shell(command).ended;

  const service = shell(`exec ${command.slice(0, -2)}`);
  const listening = eventually(() => fetch(`http://127.0.0.1:${ports[3000]}`));
  return Promise.race([service.ended, listening.then(() => ({ status: 0, ...service.output }))]);
}

describe.each(GUIDES)('%s', (page) => {
  test('opens with an example', () => {
    expect(commandsOf(readPage(page).split(/^## /m)[0])).not.toEqual([]);
  });

  for (const { command, shown } of commandsOf(readPage(page))) {
    test(`$ ${command}`, async () => {
      const { status, stdout, stderr } = await run(command);
      assert.equal(status, shown.startsWith('Denied') ? 1 : 0, `It exited with ${status}: ${stdout}${stderr}`);
      expect(stdout).toMatch(patternOf(shown));
    });
  }
});

test("the README's code is part of the guide's service, which has run above", () => {
  const lines = codeBlocks(readPage('README.md'), 'js').flatMap((block) => block.split('\n'));
  expect(SHOP.split('\n')).toEqual(expect.arrayContaining(lines));
});
