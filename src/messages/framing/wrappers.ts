import { KINDS, type Kind } from '../../model/entities';
import { parseJson } from '../json/parse-json';
import { foldKey, JsonObject } from '../json/tree';
import { ID_KEYS } from '../json/values';
import { MAX_MESSAGE_BYTES } from '../limits';
import { ifReadable, rejection } from '../rejection';
import type { Pages } from './pages';
import { COLON, Collector, type Frame, ListSplitter, OPEN_LIST, OPEN_OBJECT, Scanner } from './scanner';

const LIST_KEYS = ['content', 'items', 'data', 'results', 'value'];
const EMBEDDED = '_embedded';
const PLURALS = KINDS.map((kind) => `${kind}s`);
const LAST_KEY = /"([^"]*)"\s*$/;
const TAIL_LENGTH = 200;

const BROKEN = rejection('INVALID_JSON', null, 'is a page that is broken or cut short; some of it may be missing');
const NO_WRAPPER = rejection(
  'LIMIT_EXCEEDED',
  null,
  'is so large that its list was read as messages, but a later key shows that it is no wrapper',
);

/** What the wrappers of one input have in common. */
export interface Wrapping {
  /** The plural of the kind that the caller named. */
  plural: string | undefined;
  /** A quick test that passes every wrapper, and few other messages. */
  pattern: RegExp;
  pages: Pages;
}

export function createWrapping(kind: Kind | undefined, pages: Pages): Wrapping {
  const plural = kind && `${kind}s`;
  const pattern = new RegExp(`"(?:(?:${[...LIST_KEYS, plural ?? EMBEDDED].join('|')})"\\s*:\\s*\\[|${EMBEDDED}")`, 'i');
  return { plural, pattern, pages };
}

interface List {
  key: string;
  isEmbedded: boolean;
  frames: Frame[];
  /** How many of its items have been given out as messages. */
  released?: number;
}

/** Reads an object that may be a wrapper. The items of each list that may hold messages are kept apart. */
class Wrapper {
  private readonly scanner: Scanner;
  private readonly lists: List[] = [];
  private list: ListSplitter | undefined;
  /** The object with its lists emptied. */
  private readonly shell: Collector;
  private tail = '';
  /** The latest key at each depth. */
  private readonly keys: string[] = [];
  private hasId = false;
  private hasClass = false;

  constructor(
    private readonly line: number,
    private readonly wrapping: Wrapping,
  ) {
    this.scanner = new Scanner(line);
    this.shell = new Collector(line, []);
  }

  push(chunk: Buffer): void {
    const { scanner } = this;
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      if (this.list) {
        start = at = this.list.push(chunk, at);
        if (at < chunk.length) this.list = undefined;
        continue;
      }
      at = scanner.skipText(chunk, at);
      const byte = chunk[at] as number;
      if (scanner.classify(byte) !== 'token') continue;
      const { depth } = scanner;
      scanner.pass(byte);
      if (byte === COLON && depth <= 2) {
        this.keep(chunk.subarray(start, at));
        start = at;
        this.noteKey(depth);
      } else if (byte === OPEN_LIST && this.keys[1] !== 'links') {
        this.keep(chunk.subarray(start, at + 1));
        start = at + 1;
        this.openList(depth);
      }
    }
    this.keep(chunk.subarray(start));
  }

  /** Adds the items read so far to `frames`. Gives true if the object has been taken for a wrapper, now or earlier. */
  release(frames: Frame[]): boolean {
    const chosen = this.chooseLists();
    for (const list of this.lists) {
      const items = list.frames.splice(0);
      if (!chosen.includes(list)) continue;
      list.released = (list.released ?? 0) + items.length;
      for (const item of items) frames.push(item);
    }
    return this.lists.some(({ released }) => released !== undefined);
  }

  /**
   * Gives false if the object is one message after all. So is a broken one, unless some items were already given out.
   */
  finish(frames: Frame[], isStreaming: boolean): boolean {
    const chosen = this.chooseLists();
    if (chosen.length === 0 && !isStreaming) return false;
    const page = ifReadable(() => parseJson(this.shell.bytes()?.toString() ?? '').value);
    if (!(page instanceof JsonObject) && !isStreaming) return false;
    this.release(frames);
    if (!(page instanceof JsonObject)) frames.push({ line: this.line, error: BROKEN });
    else if (this.lists.some((list) => list.released && !chosen.includes(list))) {
      frames.push({ line: this.line, error: NO_WRAPPER });
    } else {
      const items = chosen.reduce((sum, { released = 0 }) => sum + released, 0);
      this.wrapping.pages.add(page, items);
    }
    return true;
  }

  /**
   * The lists that hold messages. An object with a class is a message itself, and has none. An object with an id may be
   * a message too, so its list counts only if its key is the plural of the kind.
   */
  private chooseLists(): List[] {
    if (this.hasClass) return [];
    const named = this.lists.filter(
      ({ key, isEmbedded }) => key === this.wrapping.plural && !(isEmbedded && this.hasId),
    );
    return named.length > 0 || this.hasId ? named : this.lists;
  }

  private keep(part: Buffer): void {
    // An empty part would keep its whole chunk in memory.
    if (part.length === 0) return;
    this.shell.add(Buffer.from(part));
    this.tail = (this.tail + part.toString('latin1', Math.max(0, part.length - TAIL_LENGTH))).slice(-TAIL_LENGTH);
  }

  private noteKey(depth: number): void {
    const key = foldKey(LAST_KEY.exec(this.tail)?.[1] ?? '');
    this.keys[depth] = key;
    this.hasId ||= depth === 1 && ID_KEYS.some((id) => foldKey(id) === key);
    this.hasClass ||= depth === 1 && (key === '_class' || key === '_baseclass');
  }

  private openList(depth: number): void {
    const { plural } = this.wrapping;
    const key = this.keys[depth] ?? '';
    const isOfOtherKind = plural !== undefined && key !== plural && PLURALS.includes(key);
    const isEmbedded = depth === 2 && this.keys[1] === EMBEDDED && !isOfOtherKind;
    const mayHoldMessages = isEmbedded || (depth === 1 && (key === plural || LIST_KEYS.includes(key)));
    const frames: Frame[] = [];
    if (mayHoldMessages) this.lists.push({ key, isEmbedded, frames });
    this.list = new ListSplitter(this.scanner, (line) => (mayHoldMessages ? new Collector(line, frames) : undefined));
  }
}

/**
 * Makes one frame of a message, or one of each item in a wrapper. A key after the list may show which of the two the
 * value is, so it waits for the end. Only once the value is larger than any message do its items stream.
 */
export class Unwrapper extends Collector {
  private wrapper: Wrapper | undefined;
  private isStreaming = false;

  constructor(
    line: number,
    frames: Frame[],
    private readonly wrapping: Wrapping,
  ) {
    super(line, frames);
  }

  override add(part: Buffer): void {
    if (this.size <= MAX_MESSAGE_BYTES && this.size + part.length > MAX_MESSAGE_BYTES) this.openWrapper(part);
    super.add(part);
    this.wrapper?.push(part);
    this.isStreaming = this.wrapper?.release(this.frames) ?? false;
    if (this.isStreaming) this.parts = [];
  }

  override close(): void {
    if (!this.wrapper && this.wrapping.pattern.test(this.bytes()?.toString('latin1') ?? '')) this.openWrapper();
    if (!this.wrapper?.finish(this.frames, this.isStreaming)) super.close();
  }

  private openWrapper(next?: Buffer): void {
    if ((this.parts[0] ?? next)?.[0] !== OPEN_OBJECT) return;
    this.wrapper = new Wrapper(this.line, this.wrapping);
    for (const part of this.parts) this.wrapper.push(part);
  }
}
