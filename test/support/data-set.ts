import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';

// Any file of a data set may be gzipped, with `.gz` after its name.

export const hasFile = (folder: string, name: string) =>
  [name, `${name}.gz`].some((it) => existsSync(join(folder, it)));

function read(folder: string, name: string) {
  const packed = join(folder, `${name}.gz`);
  return (existsSync(packed) ? gunzipSync(readFileSync(packed)) : readFileSync(join(folder, name))).toString();
}

export const readLines = (folder: string, name: string) => read(folder, name).trim().split('\n');
export const readJson = (folder: string, name: string) => JSON.parse(read(folder, name));
