import { addStoreGauges } from '../observability/store-gauges';
import { guardRoutes } from './access';
import { createApp } from './app';
import { describeRoutes } from './openapi';
import { authzenRoutes } from './routes/authzen';
import { bulkRoutes } from './routes/bulk';
import { changeRoutes } from './routes/changes';
import { checkRoutes } from './routes/checks';
import { codecRoutes } from './routes/codec';
import { consoleRoutes } from './routes/console';
import { deadLetterRoutes } from './routes/dead-letters';
import { gateRoutes } from './routes/gate';
import { healthRoutes } from './routes/health';
import { historyRoutes } from './routes/history';
import { messageRoutes } from './routes/messages';
import { privilegeRoutes } from './routes/privileges';
import { reviewRoutes } from './routes/review';
import { roleReadRoutes } from './routes/role-reads';
import { roleWriteRoutes } from './routes/role-writes';
import { statusRoutes } from './routes/status';
import { scimRoutes } from './scim/routes';
import { scimTokenRoutes } from './scim/tokens';
import type { Api, ApiDeps } from './types';

const ROUTES = [
  messageRoutes,
  checkRoutes,
  gateRoutes,
  privilegeRoutes,
  roleReadRoutes,
  roleWriteRoutes,
  authzenRoutes,
  bulkRoutes,
  deadLetterRoutes,
  statusRoutes,
  historyRoutes,
  reviewRoutes,
  changeRoutes,
  scimRoutes,
  scimTokenRoutes,
  consoleRoutes,
  codecRoutes,
];

export async function createApi(deps: ApiDeps, assertReady: () => Promise<void>): Promise<Api> {
  const app = createApp(deps.log);
  await describeRoutes(app);
  guardRoutes(app, deps);
  addStoreGauges(deps.metrics.registry, deps.db);
  healthRoutes(app, deps.metrics, assertReady);
  // Each group has a scope of its own, for its hooks and body parsers.
  for (const routes of ROUTES) await app.register(async (scope) => routes(scope, deps));
  return app;
}
