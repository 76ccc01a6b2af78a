export default async function tour({ apps, call, repeat, show, until }) {
  const searches = () => repeat(20, () => call('http://search/'));
  show('A client in zone eu-1', await searches());

  apps['search-eu-1'].status = 500;
  show('Its zone fails', await searches());
  apps['search-eu-2'].status = 500;
  show('Its whole region fails', await searches());

  apps['search-eu-1'].status = 200;
  await until(async () => (await call('http://search/')).answer === 'search-eu-1');
  show('Its zone has recovered', await searches());
}
