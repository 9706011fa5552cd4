import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { freePort } from '../../src/dev/ports';
import { tempFolder } from '../support/cleanup';
import { devPorts, startDev } from '../support/dev';
import { eventually } from '../support/eventually';
import { ROOT, runTool } from '../support/processes';
import { asUser } from './support';

jest.setTimeout(900_000);

const PROGRAM = `
  const reader = createReader({ databaseUrl: readFileSync('.privsync/database-url', 'utf8') });
  // @ts-expect-error The types are real: a user's id is text.
  const mistyped = () => reader.summary(7);
  reader.summary('ada').then((summary: PrivilegeSummary) => console.log(summary.authorities.join())).finally(reader.close);`;

let tarball: { filename: string; files: { path: string }[] };
let packedIn: string;

beforeAll(async () => {
  packedIn = tempFolder();
  [tarball] = Object.values(
    JSON.parse(await runTool('npm', ['pack', '--json', '--pack-destination', packedIn], asUser, { cwd: ROOT })),
  );
});

test('the tarball holds the built product, its manual and its examples, and no tests or benchmarks', () => {
  const paths = tarball.files.map(({ path }) => path);
  const built = ['workflow-bundle.js', 'migrations/001-entities.js', 'src/index.d.ts', 'src/cli/main.js'].map(
    (it) => `dist/${it}`,
  );
  expect(paths).toEqual(expect.arrayContaining([...built, 'LICENSE', 'README.md', 'examples/guard.mjs']));
  expect(
    paths.filter(
      (path) =>
        !/^(dist\/(src|client|console|workflow|activities|migrations)|docs\/|examples\/|LICENSE$|README.md$|CONTRIBUTING.md$|package.json$)/.test(
          path,
        ),
    ),
  ).toEqual([]);
});

test.each([
  ['the tarball', () => join(packedIn, tarball.filename)],
  ['the last commit, by a git URL', () => `git+${pathToFileURL(ROOT)}`],
])('installed from %s in an empty folder, the demo runs and the library loads with types', async (_source, specOf) => {
  const cwd = tempFolder();
  const run = (command: string, ...args: string[]) => runTool(command, args, asUser, { cwd });
  writeFileSync(join(cwd, 'package.json'), '{}');
  await run('npm', 'install', '--prefer-offline', specOf());

  const { ports, flags } = await devPorts();
  const dev = await startDev(['--demo', ...flags], ['npx', '--no-install', 'privsync'], { cwd }, asUser);
  try {
    expect(dev.output.stdout).toMatch(/READ_PRODUCT +everywhere/);
    const script = /<script[^>]* src="([^"]+)"/.exec((await dev.api.get('/console')).text)[1];
    expect((await dev.api.get(script)).headers.get('content-type')).toMatch(/^text\/javascript/);
    expect(await run('npx', '--no-install', 'privsync', 'check', 'ada', 'READ_PRODUCT', '--url', dev.url)).toMatch(
      /^Allowed/,
    );

    const imports =
      "import { readFileSync } from 'node:fs'; import { createReader, type PrivilegeSummary } from 'privsync';";
    for (const name of ['esm.mts', 'commonjs.cts']) writeFileSync(join(cwd, name), imports + PROGRAM);
    const options = ['--strict', '--skipLibCheck', '--module', 'node16', '--types', 'node'];
    await run(join(ROOT, 'node_modules/.bin/tsc'), ...options, 'esm.mts', 'commonjs.cts');
    for (const name of ['esm.mjs', 'commonjs.cjs'])
      expect(await run('node', name)).toBe('DELETE_PRODUCT,READ_PRODUCT,UPDATE_PRODUCT\n');
  } finally {
    // To npx alone, as a supervisor would.
    await dev.kill('SIGTERM');
  }
  await eventually(() => Promise.all(Object.values(ports).map(freePort)));
});
