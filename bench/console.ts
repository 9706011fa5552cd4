import assert from 'node:assert';
import { startBrowser } from '../test/console/browser';
import { range } from '../test/support/messages';
import type { Stack } from '../test/support/stack';
import type { Data } from './data';
import { median } from './measure';

/** Opens each page of the console three times, on a store that holds the first of `data`'s users. */
export async function timeConsole({ server, store }: Stack, data: Data) {
  const { id, roleIds } = data.nthUser(1);
  const [authority] = (await store.reader.summary(id)).authorities;
  const pages = {
    'the front page': '',
    users: '/users',
    'a search that all users match': `/users?q=${id[0]}`,
    'a search that a few match': `/users?q=${id.slice(0, 5)}`,
    'a user, and why': `/users/${id}?authority=${authority}`,
    'a role': `/roles/${roleIds[0]}`,
    holders: `/authorities/${authority}`,
    changes: '/changes',
  };
  const browser = await startBrowser();
  const page = await browser.open(`${server.url}/console/roles`);
  const cells = [];
  for (const [name, path] of Object.entries(pages)) {
    const times = [];
    for (const _ of range(3)) {
      const start = performance.now();
      await page.goto(`${server.url}/console${path}`);
      await page.locator('h1').waitFor();
      await page.locator('.loading').first().waitFor({ state: 'detached' });
      times.push(Math.round(performance.now() - start));
      assert.equal(await page.locator('.failure').count(), 0, `${name} failed to load.`);
    }
    cells.push(`${name} ${median(times)}`);
  }
  await browser.closeTabs();
  return `The console in Chromium, median of 3 in ms: ${cells.join(', ')}.`;
}
