import { foldKey, type Json, JsonObject } from '../json/tree';
import { scalarText, toBoolean } from '../json/values';

const keys = (...names: string[]): string[] => names.map(foldKey);

/** The keys that tell of a next page may be at the top of a page, or in an object under one of these keys. */
const SECTIONS = keys(
  'page',
  'paging',
  'pagination',
  'pageInfo',
  'meta',
  'metadata',
  'response_metadata',
  'links',
  '_links',
);
const IS_LAST = keys('last', 'isLast', 'lastPage', 'isLastPage', 'done');
const HAS_MORE = keys('hasMore', 'hasNext', 'hasNextPage', 'more', 'truncated', 'isTruncated');
const NEXT = keys(
  ...['next', 'nextPage', 'nextPageUrl', 'nextUrl', 'nextLink', '@odata.nextLink'],
  ...['nextCursor', 'nextToken', 'nextPageToken', 'continuationToken', 'paginationToken'],
);
const PAGE_INDEX = keys('number', 'pageNumber');
const PAGE_COUNT = keys('totalPages');
const ITEM_COUNT = keys('totalElements', 'totalCount', 'totalItems', 'totalResults', 'total', 'count', '@odata.count');

/** Follows the pages of a list as they are read, to tell whether the last one says that there are more. */
export class Pages {
  hasMore = false;
  private items = 0;

  /**
   * `page` is the wrapper without its list. Totals can drift, so they are used only if it has no flag, cursor or link.
   */
  add(page: JsonObject, items: number): void {
    this.items += items;
    const sections = [page, ...SECTIONS.map((key) => page.get(key))].filter((it) => it instanceof JsonObject);
    const values = (names: string[]): Json[] =>
      sections.flatMap(({ members }) =>
        members.filter(({ folded }) => names.includes(folded)).map(({ value }) => value),
      );
    const [index = Number.NaN, pages = 0, total = 0] = [PAGE_INDEX, PAGE_COUNT, ITEM_COUNT].map((names) =>
      values(names)
        .map((value) => Number(scalarText(value)))
        .find(Number.isFinite),
    );
    const links = page.get('links');
    const said = [
      ...values(IS_LAST).flatMap((value) => (typeof value === 'boolean' ? !value : [])),
      ...values(HAS_MORE).flatMap((value) => toBoolean(value) ?? []),
    ];
    // Some sources give a cursor on their last page too, beside a flag that says that it is the last.
    if (said.length === 0) {
      said.push(...values(NEXT).map(Boolean));
      if (Array.isArray(links) && links.some(isNextLink)) said.push(true);
    }
    if (said.length > 0) this.hasMore = said.includes(true);
    else this.hasMore = Number.isNaN(index) || pages === 0 ? total > this.items : index + 1 < pages;
  }
}

function isNextLink(link: Json): boolean {
  return link instanceof JsonObject && link.get('rel') === 'next';
}
