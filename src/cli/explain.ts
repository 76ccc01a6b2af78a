import { type Command, InvalidArgumentError, Option } from 'commander';
import { InputError } from '../base/errors.ts';
import { parseJsonObject } from '../base/json.ts';
import { explain, type Explanation, formatExplanation, parseQuestion, type Question } from '../inspect/explain.ts';
import { readInputs } from '../resources/files/inputs.ts';
import { formatProblem, isError } from '../resources/problem.ts';
import { namespaceOption } from './kube-options.ts';
import { withLiveMesh } from './live/connect.ts';
import { addInspectOptions, type InspectFlags, meshOfFiles } from './offline/mesh-of-files.ts';
import { ipArgument } from './options.ts';

interface Flags extends InspectFlags, Partial<Omit<Question, 'url' | 'headers' | 'namespace'>> {
  header?: string[];
  expect?: 'allow' | 'deny';
}

function labelsArgument(text: string, earlier: object | undefined): object {
  const pairs = text.split(',').map((pair) => pair.split('='));
  if (pairs.some((pair) => pair.length !== 2 || !pair[0]))
    throw new InvalidArgumentError('It is not of the form KEY=VALUE,KEY=VALUE.');
  return { ...earlier, ...Object.fromEntries(pairs as [string, string][]) };
}

function claimsArgument(text: string): object {
  const claims = parseJsonObject(text);
  if (!claims)
    throw new InvalidArgumentError('It is not a JSON object such as {"iss":"https://login.example","sub":"ann"}.');
  return claims;
}

function questionOf(url: string, flags: Flags, command: Command): Question {
  const { from, serviceAccount, labels, plaintext, ingress, namespace, sourceIp, method, header, token, claims } =
    flags;
  if (!from && !serviceAccount && !labels && !plaintext && !ingress)
    command.error('error: name the caller with --from, --service-account, --labels, --plaintext or --ingress');
  try {
    return parseQuestion({
      from,
      serviceAccount,
      labels,
      plaintext,
      ingress,
      namespace,
      sourceIp,
      method,
      url,
      headers: header,
      token,
      claims,
    });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return command.error(`error: ${error.message}`);
  }
}

async function answer(question: Question, flags: Flags): Promise<Explanation> {
  if (!flags.filename)
    return withLiveMesh(flags, (mesh) =>
      mesh.explain({ ...question, namespace: flags.namespace ?? mesh.access.namespace }),
    );
  const mesh = meshOfFiles(await readInputs(flags.filename), flags.trustDomain);
  // An answer that leaves out a broken policy could be the opposite of the truth.
  const errors = mesh.files.problems.filter(isError);
  if (errors.length > 0) throw new InputError(['the files have errors:', ...errors.map(formatProblem)].join('\n'));
  return explain(mesh, question);
}

async function run(url: string, flags: Flags, command: Command): Promise<void> {
  const explanation = await answer(questionOf(url, flags, command), flags);
  console.log(flags.output === 'json' ? JSON.stringify(explanation, null, 2) : formatExplanation(explanation));
  if (!flags.expect || flags.expect === explanation.verdict) return;
  console.error(`weft: expected ${flags.expect}, but the verdict is ${explanation.verdict}`);
  process.exitCode = 1;
}

export function define(command: Command): void {
  command
    .argument('<url>', 'http://HOST[:PORT]/PATH for a request; https://HOST or tcp://HOST:PORT for a connection')
    .option('--from <[namespace/]name>', 'the caller: a pod, a WorkloadEntry, a Deployment or the like')
    .option('--service-account <[namespace/]name>', 'the caller: a meshed workload with this account')
    .option('--labels <key=value,...>', 'the caller: a meshed workload with these labels', labelsArgument)
    .option('--plaintext', 'the caller: a client outside the mesh')
    .option('--ingress', 'the caller: a client of the ingress gateway, which --from may name')
    .option('--source-ip <ip>', "the caller's address", ipArgument)
    .option('-X, --method <method>', 'the method (default: GET)')
    .option('-H, --header <line>', 'a header, as "Name: value" (repeatable)', (line, lines?: string[]) => [
      ...(lines ?? []),
      line,
    ])
    .option('--token <jwt>', 'a bearer token')
    .option('--claims <json>', 'the claims of a token that is taken to be well signed', claimsArgument)
    .addOption(new Option('--expect <verdict>', 'exit 1 unless this is the verdict').choices(['allow', 'deny']));
  addInspectOptions(command, namespaceOption("the caller's namespace, where its name gives none")).action(run);
}
