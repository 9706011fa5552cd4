import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { EntityKey } from '../../src/model/entities';
import type { Targets, UserStatus } from '../../src/model/summary';
import { printable } from '../../src/model/text';
import { useName } from '../api/names';
import { hrefs } from '../location';
import { type Fact, keyOfFact } from '../model/facts';
import { formatCount, formatTime } from '../model/format';
import { Badge, type Tone } from './layout';
import { Some } from './states';

/** Marks that reorder or hide text are written out, so that one id cannot pass for another. */
export function Id({ children }: { children: string }): VNode {
  return <code>{printable(children)}</code>;
}

interface EntityProps extends EntityKey {
  /** Null if it has none. If it is left out, it is looked up. */
  name?: string | null;
  href?: string;
}

function hrefOf({ kind, id }: EntityKey, name: string | null): string | undefined {
  if (kind === 'user' || kind === 'role') return hrefs[kind](id);
  return kind === 'permission' && name ? hrefs.authority(name) : undefined;
}

/** A name with its id beside it, linked to its page if it has one. */
export function Entity({ kind, id, name: known, href: given }: EntityProps): VNode {
  const name = useName(kind, id, known);
  const href = given ?? hrefOf({ kind, id }, name);
  const label = name ? printable(name) : <Id>{id}</Id>;
  return (
    <span class={`entity ${kind}`}>
      {href ? <a href={href}>{label}</a> : <span>{label}</span>} {name && name !== id && <Id>{id}</Id>}
    </span>
  );
}

export function Tenant({ id }: { id: string | null | undefined }): VNode {
  return id ? <Id>{id}</Id> : <span class="quiet">global</span>;
}

const STATUS_TONES: Record<UserStatus, Tone> = { active: 'good', locked: 'bad', inactive: 'warn', archived: 'plain' };

export function StatusBadge({ status }: { status: UserStatus }): VNode {
  return <Badge tone={STATUS_TONES[status]}>{status}</Badge>;
}

export function Time({ children }: { children: string }): VNode {
  return (
    <time dateTime={children} title={children}>
      {formatTime(children)}
    </time>
  );
}

const FIRST_TARGETS = 6;

function TargetsOfType({ type, targets }: { type: string; targets: string[] }): VNode {
  const [isWhole, setWhole] = useState(false);
  const shown = isWhole ? targets : targets.slice(0, FIRST_TARGETS);
  return (
    <span class="targets">
      <b>{printable(type)}</b> {shown.map(printable).join(', ') || 'no targets'}{' '}
      {shown.length < targets.length && (
        <button type="button" class="link" onClick={() => setWhole(true)}>
          and {formatCount(targets.length - shown.length)} more
        </button>
      )}
    </span>
  );
}

/** Where something holds. Null is everywhere. */
export function ReachLabel({ targets }: { targets: Targets | null }): VNode {
  if (!targets) return <span class="quiet">everywhere</span>;
  return (
    <span class="reach">
      {Object.entries(targets).map(([type, ids]) => (
        <TargetsOfType key={type} type={type} targets={ids} />
      ))}
    </span>
  );
}

function FactValue({ fact: { entity, text, targets, accountId, dates, lapse } }: { fact: Fact }): VNode {
  return (
    <span>
      {entity && <Entity {...entity} />} {text && printable(text)} {targets && <ReachLabel targets={targets} />}
      {accountId && (
        <span class="quiet">
          on account <Id>{accountId}</Id>
        </span>
      )}
      {dates && (
        <span class="dates">
          {' '}
          {dates} {lapse && <Badge tone="warn">{lapse}</Badge>}
        </span>
      )}
    </span>
  );
}

export function FactList({ facts, first, class: className }: { facts: Fact[]; first: number; class: string }): VNode {
  return (
    <Some of={facts} first={first}>
      {(shown) => (
        <ul class={className}>
          {shown.map((fact) => (
            <li key={keyOfFact(fact)}>
              <span class="quiet">{fact.label}</span> <FactValue fact={fact} />
            </li>
          ))}
        </ul>
      )}
    </Some>
  );
}
