import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useId } from 'preact/hooks';
import { printable } from '../../src/model/text';
import { formatCount } from '../model/format';
import { Icon, type IconName } from './icons';

export type Tone = 'good' | 'bad' | 'warn' | 'info' | 'plain';

interface PageProps {
  title: string;
  /** A link back to the list that this page belongs to. */
  under?: { href: string; label: string };
  /** What stands beside the title, such as an id and a status. */
  beside?: ComponentChildren;
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function PageLayout({ title, under, beside, about, actions, children }: PageProps): VNode {
  useEffect(() => {
    document.title = `${printable(title)} · privsync`;
  }, [title]);
  return (
    <>
      <div class="page-head">
        <div>
          {under && (
            <a class="under" href={under.href}>
              {under.label}
            </a>
          )}
          <div class="page-title">
            <h1>{printable(title)}</h1>
            {beside}
          </div>
          {about && <div class="about">{about}</div>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </div>
      {children}
    </>
  );
}

interface CardProps {
  title: string;
  count?: number;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, count, actions, children }: CardProps): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <div class="card-head">
        <h2 id={id}>{title}</h2>
        {count !== undefined && <span class="count">{formatCount(count)}</span>}
        {actions && <div class="actions">{actions}</div>}
      </div>
      {children}
    </section>
  );
}

/** Labelled values in a line. One that has no value is left out. */
export function Details({ values }: { values: Record<string, ComponentChildren> }): VNode {
  const given = Object.entries(values).filter(([, value]) => value);
  return (
    <dl class="details">
      {given.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{typeof value === 'string' ? printable(value) : value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Table({ columns, children }: { columns: string[]; children: ComponentChildren }): VNode {
  return (
    <table>
      <thead>
        <tr>
          {columns.map((column) => (
            <th key={column} scope="col">
              {column}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

const ICONS: Record<Tone, IconName> = { good: 'check', bad: 'cross', warn: 'alert', info: 'clock', plain: 'search' };

export function Notice({ tone, title, children }: { tone: Tone; title: string; children?: ComponentChildren }): VNode {
  return (
    <div class={`notice ${tone}`}>
      <Icon name={ICONS[tone]} />
      <div>
        <strong>{title}</strong>
        {children}
      </div>
    </div>
  );
}
