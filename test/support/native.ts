/** Node's own `require`, under Jest and outside it. Relative paths start from this folder. */
export const nativeRequire = globalThis.nativeRequire ?? require;
