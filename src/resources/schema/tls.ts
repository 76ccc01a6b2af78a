import { z } from 'zod';
import { fields, flag, string, strings } from './fields.ts';
import { marked, type Report, ruled } from './notes.ts';
import { atMostOne, forbid, isSet } from './rules.ts';

const clientFields = fields({
  mode: z.enum(['DISABLE', 'SIMPLE', 'MUTUAL', 'ISTIO_MUTUAL']),
  clientCertificate: string,
  privateKey: string,
  caCertificates: string,
  caCrl: string,
  credentialName: marked(string, {
    level: 'unsupported',
    note: 'only a Secret can hold the credentials, so connections fail',
    failsClosed: true,
    only: { label: 'configmap://', test: (name) => String(name).startsWith('configmap://') },
  }),
  subjectAltNames: strings,
  sni: string,
  insecureSkipVerify: flag,
});

export const clientTls = ruled(clientFields, (tls, report) => {
  if (tls.mode === 'ISTIO_MUTUAL' && tls.sni) {
    report.warning('not supported in mode ISTIO_MUTUAL: the SNI always names the service and its port', 'sni');
  }
  if (tls.mode !== 'SIMPLE' && tls.mode !== 'MUTUAL') return;
  if (tls.insecureSkipVerify) {
    const why = 'together with insecureSkipVerify';
    forbid(tls, ['caCertificates', 'subjectAltNames'], why, report);
    if (tls.mode === 'SIMPLE') forbid(tls, ['credentialName'], why, report);
  }
  if (tls.credentialName) {
    forbid(tls, ['clientCertificate', 'privateKey', 'caCertificates', 'caCrl'], 'together with credentialName', report);
  } else if (tls.mode === 'MUTUAL' && !(tls.clientCertificate && tls.privateKey)) {
    report.error('MUTUAL needs clientCertificate and privateKey, or credentialName');
  }
});

const version = z.enum(['TLS_AUTO', 'TLSV1_0', 'TLSV1_1', 'TLSV1_2', 'TLSV1_3']);
const keyFiles = { serverCertificate: string, privateKey: string, caCertificates: string };

const serverFields = fields({
  ...keyFiles,
  httpsRedirect: flag,
  mode: z.enum(['PASSTHROUGH', 'SIMPLE', 'MUTUAL', 'AUTO_PASSTHROUGH', 'ISTIO_MUTUAL', 'OPTIONAL_MUTUAL']),
  caCrl: string,
  credentialName: string,
  credentialNames: strings.min(1).max(2),
  caCertCredentialName: string,
  tlsCertificates: z.array(fields(keyFiles)).min(1).max(2),
  subjectAltNames: strings,
  verifyCertificateSpki: strings,
  verifyCertificateHash: strings,
  minProtocolVersion: version,
  maxProtocolVersion: version,
  cipherSuites: strings,
  insecureSkipVerify: flag,
});

function checkServerCertificates(tls: ServerTlsSettings, report: Report): void {
  const { mode = 'PASSTHROUGH' } = tls;
  const sources = ['credentialName', 'credentialNames', 'tlsCertificates'] as const;
  if (mode === 'ISTIO_MUTUAL') {
    return forbid(
      tls,
      [...sources, 'serverCertificate', 'privateKey', 'caCertificates'],
      'in mode ISTIO_MUTUAL',
      report,
    );
  }
  if (tls.serverCertificate && tls.privateKey) forbid(tls, [...sources], 'together with serverCertificate', report);
  if (mode.endsWith('PASSTHROUGH') || tls.credentialName || isSet(tls.credentialNames)) return;
  if (!(tls.tlsCertificates ?? [tls]).every((files) => files.serverCertificate && files.privateKey)) {
    report.error(`${mode} needs serverCertificate and privateKey, or credentialName`);
  }
  if (mode === 'SIMPLE') forbid(tls, ['caCrl'], 'in mode SIMPLE', report);
  else if (!tls.caCertificates) report.error(`${mode} needs caCertificates, or credentialName`);
}

export const serverTls = ruled(
  serverFields,
  atMostOne('credentialName', 'credentialNames', 'tlsCertificates'),
  checkServerCertificates,
);

export type ClientTlsSettings = z.infer<typeof clientFields>;
export type ServerTlsSettings = z.infer<typeof serverFields>;
