// The values of nginx's variables for one request.
import type { Header, StringMatch } from '#proto/common';
import { Location } from '#proto/gateway';
import { type Headers, getHeader, isEditableHeader, removeHeader, setHeader, trimBlanks } from '../../base/headers.ts';
import type { Expand } from '../../policy/rewrite.ts';
import { type VariableSource, compileTemplate, groupsOfPath } from '../../policy/variables.ts';
import type { RequestHead } from '../../proxy/message.ts';
import type { Addressee } from '../http/passage.ts';
import type { LoginCookies } from '../login/cookies.ts';

/** Templates come from the configuration, so only edits make more. */
const MAX_TEMPLATES = 20_000;
const NO_LOCATION = Location.create();

const templates = new Map<string, (source: VariableSource) => string>();

export class Variables implements VariableSource {
  readonly method: string;
  readonly version: string;
  readonly scheme: string;
  readonly authority: string;
  readonly forwardedAuthority: string;
  readonly host: string;
  readonly port: number;
  readonly path: string;
  readonly query: string;
  readonly target: string;
  readonly headers: Headers;
  readonly clientAddress: string;
  readonly serverName: string;
  readonly location: Location;
  /** No variable shows these. */
  readonly loginCookies: LoginCookies;
  user = '';
  pathMatch: StringMatch | undefined = undefined;
  readonly #head: RequestHead;
  #groups: string[] | undefined;

  constructor(head: RequestHead, addressee: Addressee, target: string, location = NO_LOCATION) {
    const { site, host, arrival, sent, loginCookies } = addressee;
    const { client } = arrival;
    this.method = head.method;
    this.version = head.version;
    this.scheme = client.scheme;
    this.authority = head.authority;
    this.forwardedAuthority = client.authority ?? head.authority;
    this.host = host.includes(':') ? `[${host}]` : host;
    this.port = client.port;
    this.path = head.path;
    this.query = head.query;
    this.target = target;
    this.headers = sent;
    this.clientAddress = client.address;
    this.serverName = site.config.name;
    this.location = location;
    this.loginCookies = loginCookies;
    this.#head = head;
  }

  get requestId(): string {
    return getHeader(this.#head.headers, 'x-request-id') ?? '';
  }

  readonly expand: Expand = (template) => {
    let compiled = templates.get(template);
    if (!compiled) {
      if (templates.size >= MAX_TEMPLATES) templates.clear();
      templates.set(template, (compiled = compileTemplate(template)));
    }
    return compiled(this);
  };

  capture(number: number): string {
    this.#groups ??= groupsOfPath(this.pathMatch, this.path);
    return this.#groups?.[number] ?? '';
  }

  /** Sets each header to its template's value, or removes it where that is empty. */
  setAll(headers: Headers, wanted: readonly Header[]): void {
    for (const { name, value } of wanted) {
      if (!isEditableHeader(name)) continue;
      const text = trimBlanks(this.expand(value));
      if (text) setHeader(headers, name, text);
      else removeHeader(headers, name.toLowerCase());
    }
  }
}
