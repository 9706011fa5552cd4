const MIB = 1024 * 1024;

export const MAX_BODY_BYTES = MIB;
/** A group is sent with all its members. This leaves room for 100,000, in the form in which privsync serves them. */
export const MAX_GROUP_BODY_BYTES = 16 * MIB;
/** The role API has the same limit on a name. */
export const MAX_TEXT_LENGTH = 1000;
export const MAX_CONTACTS = 100;
/** Each contact in a request is compared with all that the user has, so this bounds the work of one request. */
export const MAX_CONTACTS_IN_REQUEST = 1000;
export const MAX_GROUPS_OF_USER = 10_000;
export const MAX_FILTER_LENGTH = 2000;
export const DEFAULT_COUNT = 100;
export const MAX_COUNT = 1000;
/** A page of groups ends early once it holds this many members. No group is split. */
export const MAX_MEMBERS_ON_PAGE = 100_000;
