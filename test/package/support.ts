import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlocks, readPage } from '../support/markdown';
import { ROOT } from '../support/processes';

/** `npm run` passes its own settings on, and a user's shell would have none of them. */
export const asUser = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^npm_(package|lifecycle|config_local|command)/.test(name))
    .map((name) => [name, undefined]),
);

const withPorts = (text: string, ports: Record<number, number | string>) =>
  text.replace(/(?<=:)\d{4}\b/g, (port) => ports[port]);

/** The guide's block of code in this language, with the ports that it names replaced. */
export const fromGuide = (language: string, ports: Record<number, number | string>) =>
  withPorts(codeBlocks(readPage('docs/guard.md'), language)[0], ports);

/** A gateway's example configuration, with the ports that it names replaced. */
export const gatewayExample = (name: string, ports: Record<number, number | string>) =>
  withPorts(readFileSync(join(ROOT, 'examples/gateways', name), 'utf8'), ports);
