import { quoteStart, ScimError } from '../../scim/errors';
import { MAX_MEMBERS_ON_PAGE } from '../../scim/limits';
import { roleIdsOf } from '../../scim/memberships';
import type { Resource, Stored } from '../../scim/resources';
import { GROUP, type ResourceType } from '../../scim/schema';
import type { Search } from '../../scim/search';
import { type Database, inTransaction, type Queryable } from '../database/database';
import { findByIds, findMatching, findMemberIds } from './find';

/** The same words whether it is missing, deleted or another's, so that a token cannot tell these apart. */
export function noSuchResource({ name }: ResourceType, id: string): never {
  throw new ScimError(404, `There is no ${name.toLowerCase()} ${quoteStart(id)}.`);
}

/** Adds each user's groups, or each group's members, if they are wanted. */
async function toResources(
  db: Queryable,
  tenantId: string,
  type: ResourceType,
  page: Stored[],
  wantsRelated: boolean,
): Promise<Resource[]> {
  const resources = page.map((stored): Resource => ({ ...stored, type, related: [] }));
  if (!wantsRelated) return resources;
  if (type === GROUP) {
    let members = 0;
    for (const [index, group] of resources.entries()) {
      if (members >= MAX_MEMBERS_ON_PAGE) return resources.slice(0, index);
      group.related = (await findMemberIds(db, tenantId, group.id)).map((id) => ({ id }));
      members += group.related.length;
    }
    return resources;
  }
  const groupIdsOf = ({ content }: Stored): string[] => roleIdsOf(content);
  const groups = await findByIds(db, tenantId, GROUP, [...new Set(page.flatMap(groupIdsOf))]);
  const byId = new Map(groups.map(({ id, content }) => [id, { id, name: content.name ?? undefined }]));
  for (const user of resources) user.related = groupIdsOf(user).flatMap((id) => byId.get(id) ?? []);
  return resources;
}

export async function toResource(
  db: Queryable,
  tenantId: string,
  type: ResourceType,
  stored: Stored,
  wantsRelated: boolean,
): Promise<Resource> {
  return (await toResources(db, tenantId, type, [stored], wantsRelated))[0] as Resource;
}

export function getResource(
  db: Database,
  tenantId: string,
  type: ResourceType,
  id: string,
  wantsRelated: boolean,
): Promise<Resource> {
  return inTransaction(db, 'lookup', async (tx) => {
    const [stored] = await findByIds(tx, tenantId, type, [id]);
    return toResource(tx, tenantId, type, stored ?? noSuchResource(type, id), wantsRelated);
  });
}

/** Reads one page from one snapshot. In a search of several types, each type is listed after the one before it. */
export function searchResources(
  db: Database,
  tenantId: string,
  { sources, startIndex, count }: Search,
  wantsRelated: (type: ResourceType) => boolean,
): Promise<{ total: number; resources: Resource[] }> {
  const isFiltered = sources.every(({ conditions }) => conditions.length > 0);
  return inTransaction(db, isFiltered ? 'lookup' : 'snapshot', async (tx) => {
    const resources: Resource[] = [];
    let total = 0;
    for (const source of sources) {
      const range = { offset: Math.max(0, startIndex - 1 - total), limit: count - resources.length };
      const found = await findMatching(tx, tenantId, source, range);
      resources.push(...(await toResources(tx, tenantId, source.type, found.page, wantsRelated(source.type))));
      total += found.total;
    }
    return { total, resources };
  });
}
