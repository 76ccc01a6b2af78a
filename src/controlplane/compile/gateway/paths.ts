// Which requests a path takes, and in which order the paths of a host are tried.
import type { StringMatch } from '#proto/common';
import { decodePath } from '../../../policy/path.ts';
import { literalPrefix } from '../../../policy/regex.ts';
import { isRegexPath } from '../../../resources/ingress/ingress.ts';
import { regexProblem } from '../../../resources/schema/http-match.ts';
import { stringMatch } from '../security/request-match.ts';
import type { Rule } from './member.ts';

const RANKS = { Exact: 0, Prefix: 1, ImplementationSpecific: 2, Default: 3 };

export const quoteRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** A regex for a whole value that starts with a match of `pattern`. `\E` would end a quote that it leaves open. */
export const enclosed = (pattern: string): string => `(?:${pattern}${/\\Q(?!.*\\E)/.test(pattern) ? '\\E' : ''})`;

export const asksForRegex = ({ member, path, type }: Rule): boolean =>
  type !== 'Default' && isRegexPath(member.given, path);

function patternOf(rule: Rule): string {
  if (!regexProblem(rule.path)) return enclosed(rule.path);
  // Its Ingress is closed, and so is all that the regex might have matched.
  return quoteRegex(asksForRegex(rule) ? literalPrefix(rule.path) : rule.path);
}

/** Any one will do. */
export function pathMatchesOf(rule: Rule, regex: boolean): StringMatch[] {
  const { type } = rule;
  const path = decodePath(rule.path);
  if (regex && type !== 'Default') return [stringMatch({ regex: `(?i)${patternOf(rule)}.*` })];
  if (type === 'Exact') return [stringMatch({ exact: path })];
  if (type !== 'Prefix' || path.endsWith('/')) return [stringMatch({ prefix: path })];
  return [stringMatch({ exact: path }), stringMatch({ prefix: `${path}/` })];
}

/** Among equals, the order stays. */
export function inMatchOrder(rules: readonly Rule[], regex: boolean): Rule[] {
  const exactFirst = ({ type }: Rule): number => Number(!regex && type === 'Exact');
  return rules.toSorted(
    (a, b) => exactFirst(b) - exactFirst(a) || b.path.length - a.path.length || RANKS[a.type] - RANKS[b.type],
  );
}

/** `/foo` for the rule `/foo/`, to which nginx redirects it unless another rule has that very path. */
export function slashlessPathOf({ path, type }: Rule, all: ReadonlySet<string>): string | undefined {
  const bare = path.slice(0, -1);
  return type !== 'Default' && bare !== '' && path.endsWith('/') && !all.has(bare) ? bare : undefined;
}
