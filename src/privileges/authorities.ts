const ALL = 'ALL_';
const ACTIONS = ['CREATE_', 'READ_', 'UPDATE_', 'DELETE_'];
const NONE: readonly string[] = [];

/** What a permission grants besides its own name: `ALL_X` stands for the four actions on `X`. */
export function impliedBy(name: string): readonly string[] {
  return name.length > ALL.length && name.startsWith(ALL)
    ? ACTIONS.map((action) => action + name.slice(ALL.length))
    : NONE;
}

/** Every authority that a permission of this name grants. */
export function conferredBy(name: string): string[] {
  return [name, ...impliedBy(name)];
}

export function confers(name: string, authority: string): boolean {
  if (name === authority) return true;
  // A check may ask this of a million names, so the cheap tests come before `impliedBy` builds its list.
  return name.startsWith(ALL) && authority.endsWith(name.slice(ALL.length)) && impliedBy(name).includes(authority);
}
