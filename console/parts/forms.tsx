import type { TargetedEvent, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { useQuery } from '../location';
import { formatTime, isDay, toApiTime, today } from '../model/format';
import { Icon } from './icons';
import { Notice } from './layout';

/** The fields of a form that was submitted, trimmed. The browser is kept from sending it anywhere. */
export function readForm(event: TargetedEvent<HTMLFormElement>): Record<string, string> {
  event.preventDefault();
  return Object.fromEntries([...new FormData(event.currentTarget)].map(([name, text]) => [name, String(text).trim()]));
}

export interface FieldProps {
  /** The parameter of the address that it sets. */
  name: string;
  label: string;
  placeholder?: string;
  type?: 'text' | 'date';
  /** Makes it a checkbox, which sets the parameter to this. */
  checked?: string;
}

const AS_TYPED = { autocomplete: 'off', autocapitalize: 'off', spellcheck: false } as const;

export function QueryField({ name, label, placeholder, type = 'text', checked }: FieldProps): VNode {
  const inAddress = useQuery().query[name] ?? '';
  const [text, setText] = useState(inAddress);
  useEffect(() => setText(inAddress), [inAddress]);
  if (checked) {
    return (
      <label class="choice checkbox">
        <input
          type="checkbox"
          name={name}
          value={checked}
          checked={text === checked}
          onInput={({ currentTarget }) => setText(currentTarget.checked ? checked : '')}
        />
        {label}
      </label>
    );
  }
  return (
    <label class={`field ${name} ${type}`}>
      <span>{label}</span>
      <input
        {...(type === 'date' ? { type, value: text.slice(0, 10) } : { type, value: text })}
        name={name}
        placeholder={placeholder}
        onInput={({ currentTarget }) => setText(currentTarget.value)}
        {...AS_TYPED}
      />
    </label>
  );
}

/** Fields that go into the address together, when the form is submitted. */
export function QueryForm({ fields, submit }: { fields: FieldProps[]; submit: string }): VNode {
  const { setQuery } = useQuery();
  // A form leaves out a checkbox that is not checked.
  const cleared = Object.fromEntries(fields.map(({ name }) => [name, '']));
  return (
    <form class="query" onSubmit={(event) => setQuery({ ...cleared, ...readForm(event) })}>
      {fields.map((field) => (
        <QueryField key={field.name} {...field} />
      ))}
      <button type="submit">{submit}</button>
    </form>
  );
}

const TYPING_MS = 150;

/** A field that goes into the address at each pause in the typing. */
export function SearchField({ name, label, placeholder = label }: FieldProps): VNode {
  const { query, setQuery } = useQuery();
  const inAddress = query[name] ?? '';
  const [text, setText] = useState(inAddress);
  // The field ignores its own changes to the address, or they would overwrite what has been typed since.
  const written = useRef(inAddress);

  useEffect(() => {
    if (inAddress !== written.current) setText(inAddress);
    written.current = inAddress;
  }, [inAddress]);

  useEffect(() => {
    if (text === written.current) return undefined;
    const timer = setTimeout(() => {
      written.current = text;
      setQuery({ [name]: text }, { replace: true });
    }, TYPING_MS);
    return () => clearTimeout(timer);
  }, [text, query]);

  return (
    <label class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder={placeholder}
        value={text}
        onInput={({ currentTarget }) => setText(currentTarget.value)}
        {...AS_TYPED}
      />
    </label>
  );
}

export function DayPicker(): VNode {
  const { query, setQuery } = useQuery();
  return (
    <label class="day">
      <span>As of date</span>
      <input
        type="date"
        max={today()}
        value={query.at?.slice(0, 10) ?? ''}
        onChange={({ currentTarget: { value } }) =>
          setQuery({ at: toApiTime(value) ?? value }, { replace: Boolean(query.at) })
        }
      />
    </label>
  );
}

/** Says so when the page shows the past, which must never be taken for the present. */
export function PastNotice(): VNode | null {
  const { query, hrefWith } = useQuery();
  const at = toApiTime(query.at);
  if (!at) return null;
  const when = isDay(query.at ?? '') ? `the end of ${query.at}, UTC` : formatTime(at);
  return (
    <Notice tone="info" title={`As of ${when}`}>
      <p>
        This is what privsync would have answered at{' '}
        <a href={hrefWith({ at })}>
          <code>{at}</code>
        </a>
        , with today’s names. <a href={hrefWith({ at: null })}>Back to the present</a>
      </p>
    </Notice>
  );
}
