import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { printable } from '../../src/model/text';
import type { Explanation } from '../../src/privileges/explain';
import type { RoleAncestry } from '../../src/privileges/hydration';
import { get, urlPath, withQuery } from '../api/client';
import { useLoad } from '../api/hooks';
import { hrefs, useQuery } from '../location';
import { type Fact, keyOfFact } from '../model/facts';
import { formatCount, toApiTime } from '../model/format';
import { type Branch, toTree, waysOf } from '../model/why';
import { QueryForm } from '../parts/forms';
import { Badge, Card, Notice } from '../parts/layout';
import { Empty, Loaded, Some } from '../parts/states';
import { Entity, ReachLabel } from '../parts/values';

const FIELDS = [
  { name: 'authority', label: 'Authority', placeholder: 'Held or not' },
  { name: 'scope', label: 'Scope', placeholder: 'TYPE=TARGET' },
  { name: 'accountId', label: 'Account' },
  { name: 'serverId', label: 'Server' },
];

/** Each ancestry costs a request, so a denied user's roles beyond this many are drawn without their ancestors. */
const MAX_ANCESTRIES = 12;

/** The ancestry route knows only the present, and some callers may not read it. Roles then have no ancestors drawn. */
async function loadAncestries(denied: Explanation, grants: Fact[], signal: AbortSignal): Promise<RoleAncestry[]> {
  const unusable = denied.problems.filter(({ kind, code }) => kind === 'role' && code !== 'ANCESTRY_CYCLE');
  const ids = grants
    .flatMap(({ entity }) => (entity?.kind === 'role' ? entity.id : []))
    .filter((id) => !unusable.some((problem) => problem.id === id))
    .slice(0, MAX_ANCESTRIES);
  const load = (id: string): Promise<RoleAncestry | []> =>
    get<RoleAncestry>(urlPath`/v1/roles/${id}/ancestry`, signal).catch(() => []);
  return (await Promise.all(ids.map(load))).flat();
}

function Branches({ branches }: { branches: Map<string, Branch> }): VNode {
  return (
    <ul>
      {[...branches].map(([key, { label, entity, targets, end, children }]) => (
        <li key={key}>
          <div class={`step ${end?.tone ?? ''}`}>
            <span class="step-label">{label}</span> {entity && <Entity {...entity} />}{' '}
            {targets !== undefined && <ReachLabel targets={targets} />}{' '}
            {end && <Badge tone={end.tone}>{end.text}</Badge>}
          </div>
          {children.size > 0 && <Branches branches={children} />}
        </li>
      ))}
    </ul>
  );
}

function Verdict({ explanation, who }: { explanation: Explanation; who: string }): VNode {
  const { allowed, authority, scope, denial, targets } = explanation;
  const where = scope.map(({ type, target }) => ` for ${type}=${target}`).join('');
  const title = printable(`${allowed ? `Allowed: ${who} holds` : `Denied: ${who} does not hold`} ${authority}${where}`);
  const isNarrow = targets !== null && Object.keys(targets).length > 0;
  return (
    <div role="status">
      <Notice tone={allowed ? 'good' : 'bad'} title={title}>
        {denial && <p>{denial.message}</p>}
        {isNarrow && (
          <p>
            It holds on <ReachLabel targets={targets} />
          </p>
        )}
      </Notice>
    </div>
  );
}

interface WhyProps {
  userId: string;
  name: string | null;
  grants: Fact[];
  revision: number;
}

export function Why({ userId, name, grants, revision }: WhyProps): VNode {
  const { query } = useQuery();
  const { authority = '', scope, accountId, serverId } = query;
  const at = toApiTime(query.at);
  const url = withQuery(urlPath`/v1/users/${userId}/privileges/${authority}`, { scope, accountId, serverId, at });

  async function load(signal: AbortSignal): Promise<[Explanation, RoleAncestry[]] | undefined> {
    if (!authority) return undefined;
    const explanation = await get<Explanation>(url, signal);
    return [explanation, explanation.allowed || at ? [] : await loadAncestries(explanation, grants, signal)];
  }
  const answer = useLoad(url, load, `${revision}/${grants.map(keyOfFact)}`);

  // The authority may have been chosen far down the page, or above this on a narrow screen.
  const frame = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (authority && answer.data) frame.current?.scrollIntoView({ block: 'nearest' });
  }, [authority, Boolean(answer.data)]);

  const holders = authority && <a href={hrefs.authority(authority, { at })}>Who holds it?</a>;
  return (
    <Card title="Why, or why not" actions={holders}>
      <div ref={frame} class="why">
        <QueryForm fields={FIELDS} submit="Explain" />
        {authority ? (
          <Loaded from={answer}>
            {(data) => data && <Answer explanation={data[0]} ancestries={data[1]} name={name} grants={grants} />}
          </Loaded>
        ) : (
          <Empty title="Choose an authority">Pick one from the list, or type any, to see where it comes from.</Empty>
        )}
      </div>
    </Card>
  );
}

interface AnswerProps extends Pick<WhyProps, 'name' | 'grants'> {
  explanation: Explanation;
  ancestries: RoleAncestry[];
}

function Answer({ explanation, ancestries, name, grants }: AnswerProps): VNode {
  const { userId, paths, pathCount } = explanation;
  return (
    <div class="answer">
      <Verdict explanation={explanation} who={name ?? userId} />
      <Some of={waysOf(explanation, grants, ancestries)} first={20}>
        {(ways) => (
          <figure class="tree" aria-label="The ways from the user to the authority">
            <div class="step">
              <span class="step-label">user</span> <Entity kind="user" id={userId} name={name} />
            </div>
            {ways.length > 0 && <Branches branches={toTree(ways)} />}
          </figure>
        )}
      </Some>
      {pathCount > paths.length && (
        <p class="quiet">
          The server listed the first {formatCount(paths.length)} of {formatCount(pathCount)} paths.
        </p>
      )}
    </div>
  );
}
