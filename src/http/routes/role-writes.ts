import { randomUUID } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Impact } from '../../feed/impact';
import { MAX_MESSAGE_BYTES, MAX_REFERENCES } from '../../messages/limits';
import type { Role, User } from '../../model/entities';
import type { Catalog } from '../../privileges/catalog';
import { allowedAuthorities } from '../../privileges/check';
import { readImpact } from '../../reader/impact';
import type { Author, RoleOperation, RoleWrite } from '../../roles/request';
import { acceptRoleWrite, findRole } from '../../roles/validate';
import type { Queryable } from '../../store/database/database';
import { readSubjects } from '../../store/read/directory';
import { writeRole } from '../../store/write/write-role';
import { assertMay, mayReadUsers } from '../access';
import { activeAccess, callerOf } from '../callers';
import { invalidRequest } from '../errors';
import { assertMatches, etagOf } from '../etag';
import * as answers from '../schemas/answers';
import { flag, idParams, noContent, optionalId } from '../schemas/common';
import { removeFormerMembers } from '../scim/deleted-groups';
import type { Api, ApiDeps } from '../types';

// These are strict, since a misspelt `permissionIds` would empty the role, and a misspelt `dryRun` would write it.
const body = z.strictObject({
  id: optionalId,
  name: z.string().max(1000).nullish(),
  tenantId: optionalId,
  parentRoleId: optionalId,
  permissionIds: z
    .array(z.string())
    .max(MAX_REFERENCES - 1)
    .nullish(),
  scim: z.unknown().optional().describe('Ignored, so that a role can be sent back as it was read.'),
});
const querystring = z
  .strictObject({
    dryRun: flag.default(false),
    impact: flag.default(false).describe('With `dryRun`: say who would gain or lose what'),
  })
  .refine(({ dryRun, impact }) => dryRun || !impact, { path: ['impact'], message: 'Needs dryRun=true' });
const headers = z.looseObject({ 'if-match': z.string().optional().describe("The role's ETag, as it was read") });
const common = { tags: ['roles'], querystring };

const impact = z.object({
  usersGaining: z.number(),
  usersLosing: z.number(),
  gained: z.array(z.string()),
  lost: z.array(z.string()),
  sample: z
    .array(
      z.object({ userId: z.string(), tenantId: z.string().nullable(), isGaining: z.boolean(), isLosing: z.boolean() }),
    )
    .describe('Up to 20 of the users. It is empty for a caller who lacks READ_ADMIN_USER.'),
  isComplete: z.boolean().describe('False past 200,000 users, or if one has too many grants to examine'),
});
const answer = answers.role.extend({ impact: impact.optional() });

type WriteRequest = FastifyRequest<{ Querystring: z.output<typeof querystring> }>;
type Answer = Role & { impact?: Impact };

// Half a message's limit, so that whatever is written here can be exported and imported again.
const bodyLimit = MAX_MESSAGE_BYTES / 2;

/** Checks the caller again under the catalog's lock, so that a write cannot slip in after their right was revoked. */
async function identify(request: FastifyRequest, tx: Queryable, catalog: Catalog): Promise<Author> {
  const { caller, headers, routeOptions } = request;
  const { identity } = caller;
  const access =
    typeof identity === 'string'
      ? identity
      : activeAccess((await readSubjects(tx, catalog, [{ userId: identity.subject.userId }]))[0]);
  assertMay(access, routeOptions.config.access ?? 'operator');
  if (typeof access === 'string') return { writer: 'operator', context: caller.context };
  const writer = { ...(access.subject.user as User), authorities: allowedAuthorities(access) };
  return { writer, context: callerOf(access, headers).context };
}

async function prepare(
  request: WriteRequest,
  asked: RoleOperation,
  tx: Queryable,
  catalog: Catalog,
): Promise<RoleWrite> {
  const author = await identify(request, tx, catalog);
  const stored = asked.operation === 'create' ? undefined : findRole(catalog, asked.id, author.context);
  if (stored) assertMatches(request.headers['if-match'], stored);
  return { ...asked, ...author };
}

export function roleWriteRoutes(app: Api, deps: Pick<ApiDeps, 'db' | 'directory' | 'log' | 'metrics'>): void {
  const { directory, log } = deps;

  /** It holds no lock, since working out an impact may take seconds. */
  function tryOut(request: WriteRequest, asked: RoleOperation): Promise<Answer> {
    return directory.snapshot(async (tx, catalog) => {
      const write = await prepare(request, asked, tx, catalog);
      const role = acceptRoleWrite(write, catalog);
      if (!request.query.impact) return role;
      const proposed = { role, isDelete: asked.operation === 'delete' };
      const impact = await readImpact(tx, catalog, proposed, write.context);
      return { ...role, impact: mayReadUsers(request.caller) ? impact : { ...impact, sample: [] } };
    });
  }

  async function write(request: WriteRequest, reply: FastifyReply, asked: RoleOperation): Promise<Answer> {
    if (request.query.dryRun) return tryOut(request, asked);
    const { identity } = request.caller;
    const by = typeof identity === 'string' ? identity : `user:${identity.subject.userId}`;
    const authorship = { via: 'roleApi', by } as const;
    const role = await writeRole(directory, (tx, catalog) => prepare(request, asked, tx, catalog), authorship);
    log.info({ entity: `role:${role.id}`, operation: asked.operation, by }, 'role written');
    if (asked.operation === 'delete') await removeFormerMembers(deps, role.id, authorship);
    else reply.header('etag', etagOf(role));
    return role;
  }

  app.post(
    '/v1/roles',
    {
      bodyLimit,
      config: { access: { authority: 'CREATE_ADMIN_ROLE' } },
      schema: { ...common, operationId: 'createRole', summary: 'Create a role', body, response: { 201: answer } },
    },
    async (request, reply) => {
      const role = await write(request, reply, { operation: 'create', role: request.body, newId: randomUUID() });
      return reply
        .code(201)
        .header('location', `/v1/roles/${encodeURIComponent(role.id)}`)
        .send(role);
    },
  );

  app.put(
    '/v1/roles/:id',
    {
      bodyLimit,
      config: { access: { authority: 'UPDATE_ADMIN_ROLE' } },
      schema: {
        ...common,
        operationId: 'replaceRole',
        summary: 'Replace a role',
        params: idParams,
        headers,
        body,
        response: { 200: answer },
      },
    },
    async (request, reply) => {
      const { params, body: role } = request;
      if (role.id && role.id !== params.id)
        throw invalidRequest([{ field: 'id', message: 'Must be the id in the path' }]);
      return write(request, reply, { operation: 'update', id: params.id, role });
    },
  );

  app.delete(
    '/v1/roles/:id',
    {
      config: { access: { authority: 'DELETE_ADMIN_ROLE' } },
      schema: {
        ...common,
        operationId: 'archiveRole',
        summary: 'Archive a role',
        params: idParams,
        headers,
        response: { 200: answer.describe('With `impact`'), 204: noContent },
      },
    },
    async (request, reply) => {
      const role = await write(request, reply, { operation: 'delete', id: request.params.id });
      return role.impact ? role : reply.code(204).send();
    },
  );
}
