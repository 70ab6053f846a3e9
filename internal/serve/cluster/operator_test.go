package cluster_test

import (
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/nats-io/nkeys"
)

// claim returns the JWT in which an issuer grants a subject what body says.
func claim(issuer, subject nkeys.KeyPair, body string) string {
	encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	signed := encode(`{"typ":"JWT","alg":"ed25519-nkey"}`) + "." +
		encode(fmt.Sprintf(`{"iss":%q,"sub":%q,"nats":{"version":2,%s}}`, must(issuer.PublicKey()), must(subject.PublicKey()), body))
	return signed + "." + encode(string(must(issuer.Sign([]byte(signed)))))
}

// operatorMode returns the configuration of a broker that trusts an operator,
// and the credentials file of a user that it lets in.
func operatorMode(t *testing.T) (config, creds string) {
	const unlimited = `"subs":-1,"data":-1,"payload":-1`
	operator, system, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	config = fmt.Sprintf("operator: %q\nsystem_account: %[2]s\nresolver: MEMORY\nresolver_preload: {%[2]s: %q, %s: %q}\n",
		claim(operator, operator, `"type":"operator"`),
		must(system.PublicKey()), claim(operator, system, `"type":"account"`),
		must(account.PublicKey()), claim(operator, account, `"type":"account","limits":{`+unlimited+`,"conn":-1,"disk_storage":-1,"streams":-1,"consumer":-1}`))
	creds = fmt.Sprintf("-----BEGIN NATS USER JWT-----\n%s\n------END NATS USER JWT------\n\n-----BEGIN USER NKEY SEED-----\n%s\n------END USER NKEY SEED------\n",
		claim(account, user, `"type":"user",`+unlimited), must(user.Seed()))
	return file(t, config), file(t, creds)
}
