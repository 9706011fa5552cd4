import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { User } from '../../model/entities';
import { isAllowed } from '../../privileges/check';
import { hasTenantAccess } from '../../roles/validate';
import type { Api, ApiDeps, Identity } from '../types';

/** What the console cannot learn from the API: who its caller is, and where Temporal's UI lists the workflows. */
export interface ConsoleSession {
  caller: 'operator' | 'read token' | { userId: string };
  /** The tenant that the caller belongs to, if any. */
  tenantId: string | null;
  /** This only decides which controls are drawn. The role routes check each write themselves. */
  roleWrites: Record<'create' | 'update' | 'delete', boolean>;
  workflowsUrl: string | null;
}

const BUILT = join(__dirname, '../../../console');

const CONTENT_TYPES: Record<string, string> = {
  '.css': 'text/css; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain; charset=utf-8',
  '.woff2': 'font/woff2',
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "font-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

const HEADERS = {
  'content-security-policy': POLICY,
  'cross-origin-opener-policy': 'same-origin',
  // An address holds ids and what was searched for, which Temporal's UI need not be told.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  // A browser asks again each time, so an upgrade shows at once.
  'cache-control': 'no-cache',
};

/** The file is read once, at the start, so no request ever names a path on disk. */
function serveFile(name: string): (request: FastifyRequest, reply: FastifyReply) => FastifyReply {
  const bytes = readFileSync(join(BUILT, name));
  const etag = `"${hash('sha256', bytes, 'base64url')}"`;
  return (request, reply) => {
    reply.headers({ ...HEADERS, etag });
    if (request.headers['if-none-match']?.includes(etag)) return reply.code(304).send();
    return reply.type(CONTENT_TYPES[extname(name)] ?? 'application/octet-stream').send(bytes);
  };
}

function roleWritesOf(identity: Identity): ConsoleSession['roleWrites'] {
  const may = (authority: string): boolean =>
    typeof identity === 'string'
      ? identity === 'operator'
      : hasTenantAccess({ ...(identity.subject.user as User), authorities: [] }) && isAllowed(identity, authority);
  return { create: may('CREATE_ADMIN_ROLE'), update: may('UPDATE_ADMIN_ROLE'), delete: may('DELETE_ADMIN_ROLE') };
}

export function consoleRoutes(app: Api, { settings }: Pick<ApiDeps, 'settings'>): void {
  const schema = { hide: true };
  // The files hold no data. The page asks the API for that, with its user's token.
  const open = { config: { access: 'anyone' }, schema } as const;

  app.get('/', open, (_request, reply) => reply.redirect('/console'));
  for (const url of ['/console', '/console/*']) app.get(url, open, serveFile('index.html'));
  for (const name of readdirSync(join(BUILT, 'assets'))) {
    app.get(`/console/assets/${name}`, open, serveFile(`assets/${name}`));
  }

  const [uiOrigin] = settings.callers.temporalUiOrigins ?? [];
  const namespace = encodeURIComponent(settings.temporal.namespace ?? 'default');
  app.get(
    '/console/session',
    { config: { access: 'user' }, schema },
    async ({ caller: { identity, context } }): Promise<ConsoleSession> => ({
      caller: typeof identity === 'string' ? identity : { userId: identity.subject.userId },
      tenantId: context.tenantId,
      roleWrites: roleWritesOf(identity),
      workflowsUrl: uiOrigin ? `${uiOrigin}/namespaces/${namespace}/workflows` : null,
    }),
  );
}
