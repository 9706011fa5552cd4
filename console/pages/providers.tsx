import type { TargetedEvent, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Role } from '../../src/model/entities';
import { compareText, groupBy } from '../../src/model/order';
import { printable } from '../../src/model/text';
import type { ListedScimToken, ScimToken } from '../../src/store/scim/tokens';
import { ApiError, call, getAll, urlPath, withQuery } from '../api/client';
import { useAction, useLoad } from '../api/hooks';
import { counted } from '../model/format';
import { readForm } from '../parts/forms';
import { Card, Details, Notice, PageLayout } from '../parts/layout';
import { Empty, Failure, Loaded, Some } from '../parts/states';
import { Entity, Id, Time } from '../parts/values';

const TOKENS = '/v1/scim-tokens';

type Created = ScimToken & { token: string };

function NewToken({ onCreated }: { onCreated: () => void }): VNode {
  const action = useAction();
  const [created, setCreated] = useState<Created>();

  function submit(event: TargetedEvent<HTMLFormElement>): void {
    const { tenantId, leaversLoseGroups } = readForm(event);
    action.run(async () => {
      const body = { tenantId, leaversLoseGroups: Boolean(leaversLoseGroups) };
      setCreated(await (await call('POST', TOKENS, undefined, { body })).json());
      onCreated();
    });
  }

  return (
    <Card title="Connect a provider">
      <form class="new-token" onSubmit={submit}>
        <label class="field">
          <span>Tenant</span>
          <input name="tenantId" required autocomplete="off" autocapitalize="off" spellcheck={false} />
        </label>
        <label class="choice">
          <input type="checkbox" name="leaversLoseGroups" /> Leavers lose their groups (use this for Okta)
        </label>
        <button type="submit" class="primary">
          Make a token
        </button>
      </form>
      <div role="status" class="made-token">
        {created && (
          <Notice tone="good" title="Copy the token now. It cannot be shown again.">
            <Details
              values={{
                Tenant: <Id>{created.tenantId}</Id>,
                Address: <Id>{`${location.origin}/scim/v2`}</Id>,
                Token: <code class="secret">{created.token}</code>,
              }}
            />
          </Notice>
        )}
      </div>
      {action.error && <Failure error={action.error} />}
    </Card>
  );
}

function Token({ token, onRevoked }: { token: ScimToken; onRevoked: () => void }): VNode {
  const { id, createdAt, lastUsedAt, leaversLoseGroups, lastRefusal: refusal } = token;
  const action = useAction();
  const [isConfirming, setConfirming] = useState(false);
  const revoke = (): void => action.run(() => call('DELETE', urlPath`/v1/scim-tokens/${id}`).then(onRevoked));
  return (
    <li>
      <div class="letter-head">
        <p>
          Token <Id>{id}</Id>
        </p>
        {/* Cancel takes the place of Revoke, so that a double click revokes nothing and the focus stays. */}
        <div class="actions">
          {isConfirming && (
            <button type="button" class="danger" onClick={revoke}>
              Revoke for good
            </button>
          )}
          <button type="button" onClick={() => setConfirming(!isConfirming)}>
            {isConfirming ? 'Cancel' : 'Revoke'}
          </button>
        </div>
      </div>
      <Details
        values={{
          Made: <Time>{createdAt}</Time>,
          'Last used': lastUsedAt ? <Time>{lastUsedAt}</Time> : 'never',
          Leavers: leaversLoseGroups ? 'lose their groups' : 'keep their groups',
          Refusals: !refusal && 'none',
        }}
      />
      {refusal && (
        <Notice tone="warn" title="Last refusal">
          <p>{printable(refusal.reason)}</p>
          <Details
            values={{
              When: <Time>{refusal.at}</Time>,
              Request: <Id>{`${refusal.method} ${refusal.resource}`}</Id>,
              Status: String(refusal.status),
            }}
          />
        </Notice>
      )}
      {action.error && <Failure error={action.error} />}
    </li>
  );
}

interface ProviderProps {
  /** All of one tenant. */
  tokens: [ListedScimToken, ...ListedScimToken[]];
  groups?: Role[];
  onRevoked: () => void;
}

function Provider({ tokens, groups = [], onRevoked }: ProviderProps): VNode {
  const [{ tenantId, users, groups: groupCount }] = tokens;
  return (
    <Card title={printable(tenantId)}>
      <p class="hint">
        Its provider has <a href={withQuery('/console/users', { tenantId })}>{counted(users, 'user')}</a> and{' '}
        {counted(groupCount, 'group')}
        {groupCount > groups.length && `, of which messages took over ${groupCount - groups.length}`}.
      </p>
      {groups.length > 0 && (
        <Some of={groups} first={12}>
          {(shown) => (
            <ul class="names groups" aria-label="Groups">
              {shown.map(({ id, name }) => (
                <li key={id}>
                  <Entity kind="role" id={id} name={name} />
                </li>
              ))}
            </ul>
          )}
        </Some>
      )}
      <ul class="rows tokens" aria-label="Tokens">
        {tokens.map((token) => (
          <Token key={token.id} token={token} onRevoked={onRevoked} />
        ))}
      </ul>
    </Card>
  );
}

/** Each tenant's tokens, the oldest first, and its groups by name. */
async function loadProviders(signal: AbortSignal): Promise<Omit<ProviderProps, 'onRevoked'>[]> {
  const tokens = [...(await getAll<ListedScimToken>(TOKENS, signal)).values()];
  const groups = [...(await getAll<Role>('/v1/roles', signal)).values()].filter(({ scim }) => scim);
  tokens.sort((a, b) => compareText(a.tenantId, b.tenantId) || compareText(a.createdAt, b.createdAt));
  groups.sort((a, b) => compareText(a.name ?? '', b.name ?? ''));
  const groupsOf = groupBy(groups, ({ tenantId }) => tenantId);
  return [...groupBy(tokens, ({ tenantId }) => tenantId)].map(([id, some]) => ({
    tokens: some,
    groups: groupsOf.get(id),
  }));
}

export function ProvidersPage(): VNode {
  const providers = useLoad('providers', loadProviders);
  // The form stays after any other failure, since it may be showing the only copy of a new token.
  const mayCreate = !(providers.error instanceof ApiError && providers.error.code === 'FORBIDDEN');
  return (
    <PageLayout
      title="Providers"
      about="Identity providers that send users and groups over SCIM. A refused request may be a deactivation."
    >
      {mayCreate && <NewToken onCreated={providers.reload} />}
      <Loaded from={providers}>
        {(all) =>
          all.length === 0 ? (
            <div class="card">
              <Empty title="No providers yet">Make a token, and give it to Okta, Entra ID or authentik.</Empty>
            </div>
          ) : (
            <Some of={all} first={20}>
              {(shown) =>
                shown.map((each) => <Provider key={each.tokens[0].tenantId} {...each} onRevoked={providers.reload} />)
              }
            </Some>
          )
        }
      </Loaded>
    </PageLayout>
  );
}
