import type { FastifyReply } from 'fastify';
import { formatKey } from '../../model/entities';
import { recordWrites } from '../../observability/writes';
import { ScimError } from '../../scim/errors';
import { MAX_BODY_BYTES, MAX_GROUP_BODY_BYTES } from '../../scim/limits';
import { readPatch, readResource, type ScimOperation, withAccessOnly } from '../../scim/operations';
import {
  createSelector,
  formatList,
  formatResource,
  locationOf,
  type Resource,
  readProjection,
  type Selector,
} from '../../scim/resources';
import { GROUP, RESOURCE_TYPES, type ResourceType, USER } from '../../scim/schema';
import { readSearch } from '../../scim/search';
import { byLowerKey, toResourceId } from '../../scim/values';
import { createGroupWriter } from '../../store/scim/groups';
import { getResource, searchResources } from '../../store/scim/read';
import { createUserWriter } from '../../store/scim/users';
import type { Committed, ResourceWriter, Sender, WriteRequest } from '../../store/scim/write';
import type { Api, ApiDeps } from '../types';
import { removeFormerMembers } from './deleted-groups';
import { addEndpoint, type Handler, type ScimRequest } from './endpoint';
import { sendScim } from './replies';

type Deps = Pick<ApiDeps, 'db' | 'log' | 'metrics'>;

type BodyReader = typeof readPatch;

const MAX_LOGGED_MEMBERS = 20;

const TAKEN_AWAY = { User: 'the user is inactive', Group: 'the removals hold' };

const parametersOf = ({ query }: ScimRequest): Map<string, unknown> => byLowerKey(query, 'The query');

function senderOf({ provider: { tenantId, tokenId } }: ScimRequest): Sender {
  return { tenantId, authorship: { via: 'scim', by: tokenId } };
}

function searchHandler({ db }: Deps, types: ResourceType[]): Handler {
  return async (request, reply) => {
    const { tenantId, baseUrl } = request.provider;
    const inBody = request.method === 'POST' ? byLowerKey(request.body, 'The body') : [];
    const parameters = new Map([...parametersOf(request), ...inBody]);
    const search = readSearch(types, parameters);
    const projection = readProjection(parameters);
    const selectors = { User: createSelector(USER, projection), Group: createSelector(GROUP, projection) };
    const found = await searchResources(db, tenantId, search, ({ name, relation }) => selectors[name](relation));
    const resources = found.resources.map((each) => formatResource(each, baseUrl, selectors[each.type.name]));
    return sendScim(reply, formatList(resources, found.total, search.startIndex));
  };
}

/** Counts and logs a write that has committed, and gives its result. */
function report<T>(deps: Deps, { method, provider }: ScimRequest, entity: string, committed: Committed<T>): T {
  const { result, written, skipped = [] } = committed;
  const fields = { entity, method, tokenId: provider.tokenId, tenantId: provider.tenantId };
  deps.log.info({ ...fields, outcomes: recordWrites(deps, written) }, 'SCIM write');
  if (skipped.length > 0) {
    const memberIds = skipped.slice(0, MAX_LOGGED_MEMBERS);
    deps.log.warn({ ...fields, count: skipped.length, memberIds }, 'SCIM members skipped: unknown, or taken over');
  }
  return result;
}

function typeRoutes(app: Api, deps: Deps, type: ResourceType, writer: ResourceWriter, bodyLimit: number): void {
  const selectorOf = (request: ScimRequest): Selector => createSelector(type, readProjection(parametersOf(request)));
  const idOf = ({ params }: ScimRequest): string => toResourceId(params.id);
  const keyOf = (id: string): string => formatKey({ kind: type.kind, id });

  function answer(request: ScimRequest, reply: FastifyReply, resource: Resource, status?: number): FastifyReply {
    return sendScim(reply, formatResource(resource, request.provider.baseUrl, selectorOf(request)), status);
  }

  function toWrite(request: ScimRequest, operations: ScimOperation[], hasAnswer = true): WriteRequest {
    const wantsRelated = hasAnswer && selectorOf(request)(type.relation);
    return { ...senderOf(request), leaversLoseGroups: request.provider.leaversLoseGroups, operations, wantsRelated };
  }

  /**
   * Carries out the deactivation or the removals of a refused request, if they are valid. It says whether there were
   * any.
   */
  async function takeAway(request: ScimRequest, read: BodyReader): Promise<boolean> {
    try {
      const write = toWrite(request, read(withAccessOnly(type), request.body), false);
      const committed = await writer.takeAway(idOf(request), write);
      return committed.result && report(deps, request, keyOf(idOf(request)), committed);
    } catch (error) {
      if (error instanceof ScimError) return false;
      throw error;
    }
  }

  async function update(request: ScimRequest, read: BodyReader, hasAnswer = true): Promise<Resource> {
    try {
      const write = toWrite(request, read(type, request.body), hasAnswer);
      return report(deps, request, keyOf(idOf(request)), await writer.update(idOf(request), write));
    } catch (error) {
      if (!(error instanceof ScimError && (await takeAway(request, read)))) throw error;
      const detail = `${error.message} Access was taken away all the same: ${TAKEN_AWAY[type.name]}.`;
      throw new ScimError(error.status, detail, error.scimType);
    }
  }

  const search = searchHandler(deps, [type]);

  const create: Handler = async (request, reply) => {
    const committed = await writer.create(toWrite(request, readResource(type, request.body)));
    const resource = report(deps, request, keyOf(committed.result.id), committed);
    reply.header('location', locationOf(request.provider.baseUrl, type, resource.id));
    return answer(request, reply, resource, 201);
  };

  const get: Handler = async (request, reply) => {
    const wantsRelated = selectorOf(request)(type.relation);
    const resource = await getResource(deps.db, request.provider.tenantId, type, idOf(request), wantsRelated);
    return answer(request, reply, resource);
  };

  const put: Handler = async (request, reply) => answer(request, reply, await update(request, readResource));

  const patch: Handler = async (request, reply) => {
    // A group is sent back only if attributes are asked for, since its members may be very many.
    const hasAnswer = type === USER || parametersOf(request).has('attributes');
    const resource = await update(request, readPatch, hasAnswer);
    return hasAnswer ? answer(request, reply, resource) : reply.code(204).send();
  };

  const archive: Handler = async (request, reply) => {
    const [id, sender] = [idOf(request), senderOf(request)];
    report(deps, request, keyOf(id), await writer.archive(id, sender));
    if (type === GROUP) await removeFormerMembers(deps, id, sender.authorship);
    return reply.code(204).send();
  };

  addEndpoint(app, type.endpoint, { GET: search, POST: create }, bodyLimit);
  addEndpoint(app, `${type.endpoint}/.search`, { POST: search });
  addEndpoint(app, `${type.endpoint}/:id`, { GET: get, PUT: put, PATCH: patch, DELETE: archive }, bodyLimit);
}

export function resourceRoutes(app: Api, deps: Deps): void {
  typeRoutes(app, deps, USER, createUserWriter(deps.db), MAX_BODY_BYTES);
  typeRoutes(app, deps, GROUP, createGroupWriter(deps.db), MAX_GROUP_BODY_BYTES);
  addEndpoint(app, '/', { GET: searchHandler(deps, RESOURCE_TYPES) });
  addEndpoint(app, '/.search', { POST: searchHandler(deps, RESOURCE_TYPES) });
}
