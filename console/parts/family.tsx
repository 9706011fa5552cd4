import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { isUsableBy } from '../../src/model/entities';
import { printable } from '../../src/model/text';
import { hrefs } from '../location';
import type { Box } from '../model/forest';
import { counted } from '../model/format';
import { Id } from './values';

// The geometry of the picture, in pixels.
const BOX_HEIGHT = 52;
const ROW_HEIGHT = 62;
const GAP = 36;
/** The room above the first row for the arc of a cycle. */
const ARC_HEIGHT = 26;

/** A box has two lines. It is as wide as the longer, within limits, reckoned from the width of a character. */
function widthOf({ id, role }: Box): number {
  const name = role?.name ?? id;
  const second = (name === id ? 0 : id.length * 7 + 10) + 96;
  return Math.min(Math.max(name.length * 7.6 + 28, second + 28, 170), 340);
}

/** What a box says of its problem. A role whose chain breaks further up is just called broken. */
function problemLabelOf({ role, parent, problem }: Box): string | undefined {
  if (!role) return 'missing or deleted';
  if (parent?.role && !isUsableBy(role, parent.role)) return 'foreign parent';
  return problem ? 'broken' : undefined;
}

export function RoleBox({ box, isCurrent }: { box: Box; isCurrent?: boolean }): VNode {
  const { id, role, problem } = box;
  const name = role?.name ?? id;
  const problemLabel = problemLabelOf(box);
  return (
    <a
      href={hrefs.role(id)}
      class={`box ${problemLabel ? 'is-broken' : ''} ${role ? '' : 'is-absent'}`}
      aria-current={isCurrent ? 'page' : undefined}
      title={printable([name === id ? id : `${name} (${id})`, problem?.message].filter(Boolean).join('. '))}
    >
      <span class="box-name">{printable(name)}</span>{' '}
      <span class="box-note">
        {name !== id && <Id>{id}</Id>}{' '}
        <span>{problemLabel ?? counted(role?.permissionIds.length ?? 0, 'permission')}</span>
      </span>
      {role?.parentRoleId && <span class="unseen">, inherits from {printable(role.parentRoleId)}</span>}
    </a>
  );
}

/** One family of roles, with each role to the right of its parent. The boxes are links, over a drawing of the lines. */
export function Family({ boxes, currentId }: { boxes: Box[]; currentId?: string }): VNode {
  const widths: number[] = [];
  for (const box of boxes) widths[box.column] = Math.max(widths[box.column] ?? 0, Math.round(widthOf(box)));
  const lefts = [0];
  for (const width of widths) lefts.push((lefts.at(-1) ?? 0) + width + GAP);

  // In a cycle, the first box's parent is among the boxes too, and an arc is drawn back from it.
  const [top] = boxes;
  const closing = boxes.find(({ id }) => id === top?.role?.parentRoleId);
  const place = ({ column, row }: Box): { x: number; y: number; width: number } => ({
    x: lefts[column] ?? 0,
    y: (closing ? ARC_HEIGHT : 0) + row * ROW_HEIGHT,
    width: widths[column] ?? 0,
  });
  const width = (lefts.at(-1) ?? 0) - GAP;
  const height = place(boxes.at(-1) as Box).y + BOX_HEIGHT;

  function lineTo(box: Box, parent: Box): string {
    const [from, to] = [place(parent), place(box)];
    const start = `M${from.x + from.width} ${from.y + BOX_HEIGHT / 2}`;
    const bend = to.y === from.y ? '' : `h${GAP / 2 - 8}q6 0 6 6V${to.y + BOX_HEIGHT / 2 - 6}q0 6 6 6`;
    return `${start}${bend}H${to.x - 1}m-5-4 5 4-5 4`;
  }

  const frame = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const current = boxes.find(({ id }) => id === currentId);
    const { x = 0, width: own = 0 } = current ? place(current) : {};
    frame.current?.scrollTo({ left: x + own / 2 - frame.current.clientWidth / 2 });
  }, [currentId]);

  const arcFrom = closing ? place(closing).x + place(closing).width - 28 : 0;
  return (
    <div class="family" ref={frame}>
      <div style={{ width: `${width}px`, height: `${height}px` }}>
        <svg width={width} height={height} aria-hidden="true">
          {boxes.map(
            (box) =>
              box.parent && <path key={box.id} class={box.problem ? 'is-broken' : ''} d={lineTo(box, box.parent)} />,
          )}
          {closing && (
            <path class="is-broken" d={`M${arcFrom} ${ARC_HEIGHT}v-11q0-6-6-6H34q-6 0-6 6v10m-4-5 4 5 4-5`} />
          )}
        </svg>
        {closing && (
          <span class="cycle" style={{ left: `${(arcFrom + 28) / 2}px` }}>
            cycle
          </span>
        )}
        <ul>
          {boxes.map((box) => {
            const { x, y, width: own } = place(box);
            return (
              <li key={box.id} style={{ left: `${x}px`, top: `${y}px`, width: `${own}px` }}>
                <RoleBox box={box} isCurrent={box.id === currentId} />
              </li>
            );
          })}
        </ul>
      </div>
    </div>
  );
}
