import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Impact } from '../../src/feed/impact';
import { listSome, printable } from '../../src/model/text';
import { counted } from '../model/format';
import { Badge, Card, Notice, Table, type Tone } from './layout';
import { Entity, Tenant } from './values';

const MAX_LISTED = 20;

interface EffectProps {
  tone: Tone;
  users: number;
  verb: string;
  authorities: string[];
}

function Effect({ tone, users, verb, authorities }: EffectProps): VNode | null {
  if (users === 0) return null;
  return (
    <p>
      <Badge tone={tone}>
        {counted(users, 'user')} would {verb}
      </Badge>{' '}
      {printable(listSome(authorities.slice(0, MAX_LISTED), authorities.length))}
    </p>
  );
}

interface ImpactProps {
  impact: Impact;
  isDelete: boolean;
  onConfirm(): void;
}

/** What a write of a role would do, and the button that makes it. */
export function ImpactCard({ impact, isDelete, onConfirm }: ImpactProps): VNode {
  const { usersGaining, usersLosing, gained, lost, sample, isComplete } = impact;
  const body = useRef<HTMLDivElement>(null);
  // On a narrow screen, or beside a long list of permissions, the card would appear out of sight.
  useEffect(() => body.current?.scrollIntoView({ block: 'center' }), []);
  return (
    <Card title={isDelete ? 'If you delete it' : 'If you save it'}>
      <div class="editor" ref={body}>
        <Effect tone="bad" users={usersLosing} verb="lose" authorities={lost} />
        <Effect tone="good" users={usersGaining} verb="gain" authorities={gained} />
        {isComplete && usersGaining + usersLosing === 0 && <p>Nobody’s privileges would change.</p>}
        {!isComplete && (
          <Notice tone="warn" title="There may be more">
            <p>The role has too many users, or one with too many grants, to examine them all.</p>
          </Notice>
        )}
        <div class="actions">
          <button type="button" class={isDelete ? 'danger' : 'primary'} onClick={onConfirm}>
            {isDelete ? 'Delete for good' : 'Save'}
          </button>
        </div>
      </div>
      {sample.length > 0 && (
        <Table columns={['Among them', 'Tenant', 'Would']}>
          {sample.map(({ userId, tenantId, isGaining, isLosing }) => (
            <tr key={userId}>
              <td>
                <Entity kind="user" id={userId} />
              </td>
              <td>
                <Tenant id={tenantId} />
              </td>
              <td>{[isLosing && 'lose', isGaining && 'gain'].filter(Boolean).join(' and ')}</td>
            </tr>
          ))}
        </Table>
      )}
    </Card>
  );
}
