import type { Kind } from '../../src/model/entities';
import { get, getAll, urlPath } from './client';
import { useLoad } from './hooks';

interface Named {
  id: string;
  name?: string | null;
  username?: string | null;
}

/** A name only labels an id, so it may be this old. Nothing that decides access is kept. */
const KEEP_MS = 30_000;

const kept = new Map<string, Promise<unknown>>();

/** A caller who may not read the names sees ids alone, so a failure is kept like any answer. */
function keep<T>(url: string, load: (url: string) => Promise<T>): Promise<T | undefined> {
  if (!kept.has(url)) {
    const answer = load(url).catch(() => undefined);
    kept.set(url, answer);
    setTimeout(() => kept.delete(url), KEEP_MS);
  }
  return kept.get(url) as Promise<T | undefined>;
}

/** The API does not give the names of servers and accounts. */
async function lookUp(kind: Kind, id: string): Promise<Named | undefined> {
  if (kind === 'user') return keep(urlPath`/v1/users/${id}`, get<Named>);
  if (kind === 'role' || kind === 'permission') return (await keep(`/v1/${kind}s`, getAll<Named>))?.get(id);
  return undefined;
}

export const displayNameOf = (entity: Named | undefined): string | null => entity?.name || entity?.username || null;

/** An entity's name today. It is looked up only if `known` is undefined. */
export function useName(kind: Kind, id: string, known: string | null | undefined): string | null {
  const isKnown = known !== undefined;
  const { data } = useLoad(`${isKnown}:${kind}:${id}`, async () => (isKnown ? undefined : lookUp(kind, id)));
  return isKnown ? known : displayNameOf(data);
}
