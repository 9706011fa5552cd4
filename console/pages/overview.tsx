import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Status } from '../../src/http/routes/status';
import type { Kind } from '../../src/model/entities';
import { printable } from '../../src/model/text';
import { get } from '../api/client';
import { useLoad } from '../api/hooks';
import { useIsVisible } from '../api/live';
import { counted, formatSeconds, withCommas } from '../model/format';
import { type Queue, queuesOf } from '../model/queues';
import { Badge, Card, Notice, Page, Table } from '../parts/layout';
import { Empty, Loaded, Some } from '../parts/states';
import { Entity, Id } from '../parts/values';
import { useSession } from '../session';
import { DeadLetters } from './dead-letters';

const MIN_REFRESH_MS = 5000;

const COUNTS: [Kind, string, string?][] = [
  ['user', 'Users', '/console/users'],
  ['role', 'Roles', '/console/roles'],
  ['permission', 'Permissions', '/console/authorities'],
  ['account', 'Accounts'],
  ['server', 'Servers'],
];

function Verdict({ status, queues }: { status: Status; queues: Queue[] }): VNode {
  const alerts = queues.flatMap(({ alert }) => alert ?? []);
  if (alerts.length > 0) {
    return (
      <Notice tone="bad" title="Falling behind">
        {alerts.map((alert) => (
          <p key={alert}>{printable(alert)}</p>
        ))}
      </Notice>
    );
  }
  const stuck = [
    [status.unresolvedReferences.length, 'awaited reference'],
    [status.brokenRoles.length, 'broken role'],
    [status.deadLetters, 'dead letter'],
  ] as const;
  const listed = stuck.flatMap(([count, noun]) => (count > 0 ? counted(count, noun) : []));
  return (
    <Notice tone="good" title="Keeping up">
      <p>
        {status.unwrittenMessages === 0 ? 'Every accepted message is in force.' : 'Messages are being written.'}{' '}
        {listed.length > 0 ? `Look below at ${new Intl.ListFormat('en-GB').format(listed)}.` : 'Nothing is stuck.'}
      </p>
    </Notice>
  );
}

function Counts({ entities }: Pick<Status, 'entities'>): VNode {
  return (
    <ul class="tiles">
      {COUNTS.map(([kind, label, href]) => (
        <li key={kind} class="card">
          {href ? <a href={href}>{label}</a> : <span>{label}</span>}
          <strong>{withCommas(entities[kind]?.live ?? 0)}</strong>
          <span class="quiet">{withCommas(entities[kind]?.archived ?? 0)} archived</span>
        </li>
      ))}
    </ul>
  );
}

function Lag({ queues }: { queues: Queue[] }): VNode {
  return (
    <Card title="Lag">
      <Table columns={['Queue', 'Waiting', 'State']}>
        {queues.map(({ name, waiting, oldestSeconds, alert }) => (
          <tr key={name}>
            <th scope="row">{printable(name)}</th>
            <td>
              {withCommas(waiting)}{' '}
              {oldestSeconds ? <span class="quiet">for up to {formatSeconds(oldestSeconds)}</span> : null}
            </td>
            <td>
              {alert ? <Badge tone="bad">behind</Badge> : <Badge tone="good">{waiting ? 'working' : 'clear'}</Badge>}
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
                    <td>{withCommas(waiting)}</td>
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

function Overview(): VNode {
  // Counting a large store is slow, so the page rests for ten times as long as the last answer took.
  const tookMs = useRef(0);
  const status = useLoad('status', async (signal) => {
    const startedAt = performance.now();
    const answer = await get<Status>('/v1/status', signal);
    tookMs.current = performance.now() - startedAt;
    return answer;
  });
  const isVisible = useIsVisible();
  useEffect(() => {
    const wait = Math.max(MIN_REFRESH_MS, 10 * tookMs.current);
    const timer = isVisible && !status.isBusy ? setTimeout(status.reload, wait) : undefined;
    return () => clearTimeout(timer);
  }, [isVisible, status.isBusy]);

  return (
    <Loaded from={status}>
      {(data) => (
        <>
          <Verdict status={data} queues={queuesOf(data)} />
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
          <BrokenRoles roles={data.brokenRoles} />
          <DeadLetters count={data.deadLetters} onChange={status.reload} />
        </>
      )}
    </Loaded>
  );
}

export function OverviewPage(): VNode {
  const { caller } = useSession();
  return (
    <Page title="Overview" about="Whether privsync is keeping up with its source, and what is stuck.">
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
    </Page>
  );
}
