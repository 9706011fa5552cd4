import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { useLocation } from 'preact-iso/router';
import type { Status } from '../../src/http/routes/status';
import type { Kind } from '../../src/model/entities';
import { type Queue, queuesOf, UNWRITTEN_QUEUE } from '../../src/model/queues';
import { printable } from '../../src/model/text';
import { ApiError, get, withQuery } from '../api/client';
import { type Loading, useLoad } from '../api/hooks';
import { useIsVisible } from '../api/live';
import { formatCount, formatSeconds } from '../model/format';
import { Badge, Card, Notice, PageLayout, Table } from '../parts/layout';
import { Empty, Loaded, Some } from '../parts/states';
import { Entity, Id } from '../parts/values';
import { useSession } from '../session';
import { DeadLetters } from './dead-letters';
import { HealthNotice, Processes } from './health';
import { SharedExternalIds } from './shared-external-ids';

const MIN_REFRESH_MS = 5000;
const MIN_PATIENCE_MS = 15_000;

const COUNTS: [Kind, string, string?][] = [
  ['user', 'Users', '/console/users'],
  ['role', 'Roles', '/console/roles'],
  ['permission', 'Permissions', '/console/authorities'],
  ['account', 'Accounts'],
  ['server', 'Servers'],
];

function Counts({ entities }: Pick<Status, 'entities'>): VNode {
  return (
    <ul class="tiles">
      {COUNTS.map(([kind, label, href]) => (
        <li key={kind} class="card">
          {href ? <a href={href}>{label}</a> : <span>{label}</span>}
          <strong>{formatCount(entities[kind]?.live ?? 0)}</strong>
          <span class="quiet">{formatCount(entities[kind]?.archived ?? 0)} archived</span>
        </li>
      ))}
    </ul>
  );
}

function Lag({ queues }: { queues: Queue[] }): VNode {
  return (
    <Card title="Lag">
      <Table columns={['Queue', 'Waiting', 'State']}>
        {queues.map(({ name, waiting, oldestSeconds, trouble }) => (
          <tr key={name}>
            <th scope="row">
              {name === UNWRITTEN_QUEUE && waiting > 0 ? <a href="/console/unwritten">{name}</a> : printable(name)}
            </th>
            <td>
              {formatCount(waiting)}{' '}
              {oldestSeconds ? <span class="quiet">for up to {formatSeconds(oldestSeconds)}</span> : null}
            </td>
            <td>
              {trouble ? <Badge tone="bad">behind</Badge> : <Badge tone="good">{waiting ? 'working' : 'clear'}</Badge>}
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}

function Awaited({ references }: { references: Status['unresolvedReferences'] }): VNode {
  return (
    <Card title="Awaited" count={references.length}>
      {references.length === 0 ? (
        <Empty title="Nothing is awaited">Everything that is named has been received.</Empty>
      ) : (
        <Some of={references} first={8}>
          {(shown) => (
            <>
              <p class="hint">
                These are named, but have not arrived, and so grant nothing. Have the source send them.
              </p>
              <Table columns={['Kind', 'Id', 'Awaited by']}>
                {shown.map(({ kind, id, waiting }) => (
                  <tr key={`${kind}:${id}`}>
                    <td>{kind}</td>
                    <td>
                      <Id>{id}</Id>
                    </td>
                    <td>
                      <a
                        href={withQuery('/console/awaiting', { kind, id })}
                        aria-label={`${formatCount(waiting)} await ${printable(id)}`}
                      >
                        {formatCount(waiting)}
                      </a>
                    </td>
                  </tr>
                ))}
              </Table>
            </>
          )}
        </Some>
      )}
    </Card>
  );
}

function BrokenRoles({ roles }: { roles: Status['brokenRoles'] }): VNode {
  return (
    <Card title="Broken roles" count={roles.length}>
      {roles.length === 0 ? (
        <Empty title="No role is broken">Every role’s chain of parents is sound.</Empty>
      ) : (
        <Some of={roles} first={8}>
          {(shown) => (
            <>
              <p class="hint">These grant nothing until their chain of parents is mended. Open one to see where.</p>
              <Table columns={['Role', 'Cause']}>
                {shown.map(({ roleId, problem }) => (
                  <tr key={roleId}>
                    <td>
                      <Entity kind="role" id={roleId} />
                    </td>
                    <td>{problem.message}</td>
                  </tr>
                ))}
              </Table>
            </>
          )}
        </Some>
      )}
    </Card>
  );
}

/** Keeps the status fresh. An old verdict must not stay on show, so an answer that is overdue is a failure. */
function useStatus(): Loading<Status> {
  // Counting a large store is slow, so the page rests for ten times as long as the last answer took.
  const last = useRef<{ answeredAt: number; restMs: number } | undefined>(undefined);
  const status: Loading<Status> = useLoad('status', async (signal) => {
    const startedAt = Date.now();
    const overdue = new Promise<never>((_resolve, reject) => {
      const fail = (): void => reject(new ApiError('UNREACHABLE', 'The server did not answer in time.'));
      if (last.current && status.data) setTimeout(fail, Math.max(MIN_PATIENCE_MS, last.current.restMs));
    });
    let restMs = MIN_REFRESH_MS;
    try {
      const answer = await Promise.race([get<Status>('/v1/status', signal), overdue]);
      restMs = Math.max(restMs, 10 * (Date.now() - startedAt));
      return answer;
    } finally {
      last.current = { answeredAt: Date.now(), restMs };
    }
  });
  const isVisible = useIsVisible();
  useEffect(() => {
    if (!isVisible || status.isBusy || !last.current) return undefined;
    const timer = setTimeout(status.reload, last.current.answeredAt + last.current.restMs - Date.now());
    return () => clearTimeout(timer);
  }, [isVisible, status.isBusy]);
  return status;
}

function Overview(): VNode {
  const status = useStatus();
  return (
    <Loaded from={status}>
      {(data) => (
        <>
          <HealthNotice status={data} />
          {Object.values(data.entities).every(({ live, archived }) => live + archived === 0) && (
            <Notice tone="plain" title="No message has arrived yet">
              <p>
                Connect a broker, load a file with <code>privsync import</code>, or start with{' '}
                <code>privsync dev --demo</code>.
              </p>
            </Notice>
          )}
          <Counts entities={data.entities} />
          <div class="columns">
            <Lag queues={queuesOf(data)} />
            <Awaited references={data.unresolvedReferences} />
          </div>
          <Processes processes={data.processes} />
          <BrokenRoles roles={data.brokenRoles} />
          <SharedExternalIds shared={data.sharedExternalIds} />
          <DeadLetters count={data.deadLetters} onChange={status.reload} />
        </>
      )}
    </Loaded>
  );
}

export function OverviewPage(): VNode | null {
  const { caller } = useSession();
  const { route } = useLocation();
  // The read token has no overview and no page of its own, so it starts at the users.
  useEffect(() => {
    if (caller === 'read token') route('/console/users', true);
  }, [caller]);
  if (caller === 'read token') return null;
  return (
    <PageLayout title="Overview" about="Whether privsync is keeping up with its source, and what is stuck.">
      {caller === 'operator' ? (
        <Overview />
      ) : (
        <Notice tone="plain" title="The overview is the operator’s alone">
          <p>
            It spans all tenants. Sign in with the operator’s token, or <a href="/console/users">find a user</a>.
          </p>
          {typeof caller === 'object' && (
            <p>
              Your own access: <Entity kind="user" id={caller.userId} />
            </p>
          )}
        </Notice>
      )}
    </PageLayout>
  );
}
