import { Session } from '#proto/upstream';
import { getAllHeaders, getHeader, headersOf } from '../../../src/base/headers.ts';
import { choose } from '../../../src/proxy/upstream/sessions/choose.ts';
import { Sessions } from '../../../src/proxy/upstream/sessions/sessions.ts';
import { EAGER, members, nameOf, setOf } from '../balancing/fixtures.ts';

export const cookieSession = (fields = {}, cookie = {}) => ({
  carrier: { $case: 'cookie', value: { name: 'pin', path: '/', ...cookie } },
  ...fields,
});

/** One proxy's view of a service with the subsets `a`, `b` and `c`, whose members are `a0`, `a1` and so on. */
export function serviceOf(session, cluster = {}) {
  const subset = (name) => setOf(members(3, name), { subset: name, outliers: EAGER, ...cluster });
  const sets = { a: subset('a'), b: subset('b'), c: subset('c') };
  const sessions = new Sessions();
  const push = () => sessions.update(session && Session.create({ scope: 'cart', ...session }), Object.values(sets));
  push();
  return {
    sets,
    push,
    route: (weights) =>
      Object.entries(weights).map(([name, weight]) => ({
        weight,
        service: { host: 'cart' },
        endpoints: sets[name],
        sessions,
      })),
    member: (name) => sets[name[0]].members.find((each) => nameOf(each) === name),
    remove: (name) => sets[name[0]].push(sets[name[0]].members.filter((each) => nameOf(each) !== name)),
  };
}

/** Does what the forwarder does. `sets` are the application's `Set-Cookie` fields, and `added` the proxy's. */
export function call(route, { headers = {}, query = '', address = '10.0.0.1', sets = [], tcp = false } = {}) {
  const request = { method: 'GET', scheme: 'http', authority: 'cart', path: '/', query, headers: headersOf(headers) };
  const choice = choose(route, tcp ? undefined : request, address);
  if (choice.gone) return { from: 502 };
  const member = choice.pinned ?? choice.target.endpoints?.pick(choice.hash);
  if (!member) return { from: 503 };
  const response = sets.flatMap((value) => headersOf({ 'Set-Cookie': value }));
  choice.settle(member, tcp ? undefined : response);
  const added = getAllHeaders(response, 'set-cookie').slice(sets.length);
  const cookie = added.map((field) => field.split(';')[0]).join('; ');
  return { from: nameOf(member), choice, added, cookie, header: getHeader(response, 'x-pin') };
}

export const answerers = (route, options) =>
  [...new Set(Array.from({ length: 200 }, () => call(route, options).from))].sort();
