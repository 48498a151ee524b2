import jax
import jax.numpy as jnp
import scjax

named = scjax.load_code("snr15-safe")
print(named.code.n, f"{named.code.rate:.2f}", named.snr)  # 5378 1.70 15.0

samples = scjax.encode_bytes(b"Hello, channel", named)
noisy = scjax.awgn(jax.random.key(0), samples, noise_var=1.0)
print(scjax.decode_bytes(noisy, named).data)  # b'Hello, channel'


ax = scjax.plot_base_matrix(named.code.W)
ax.figure.savefig("tutorial_matrix.png")


W = scjax.band_matrix(omega=3, Lambda=8, power=15.0)
code = scjax.Code.at_rate(W, L=256, M=32, rate=1.2)
print(code.n, code.bits)  # 1067 1280

design_key, bits_key, noise_key = jax.random.split(jax.random.key(0), 3)
A = scjax.hadamard_design(design_key, code)
bits = jax.random.bernoulli(bits_key, shape=(code.bits,))
message = scjax.bits_to_message(code, bits)
x = scjax.encode(A, message)
y = scjax.awgn(noise_key, x, noise_var=1.0)

out = scjax.decode(A, y, noise_var=1.0)
print(scjax.Status(int(out.status)).name)  # CONVERGED
print(scjax.count_errors(code, message, out.message).sections)  # 0


ys = scjax.awgn(noise_key, jnp.tile(x, (3, 1)), noise_var=1.0).at[2, 0].set(jnp.nan)
outs = jax.jit(jax.vmap(scjax.decode, (None, 0)))(A, ys)
print([scjax.Status(int(s)).name for s in outs.status])  # ['CONVERGED', 'CONVERGED', 'BAD_INPUT']


mesh = jax.make_mesh((jax.device_count(),), ("words",))
ys = scjax.awgn(noise_key, jnp.tile(x, (2 * mesh.size, 1)), noise_var=1.0)
ys = jax.device_put(ys, jax.NamedSharding(mesh, jax.P("words")))
messages = jax.jit(jax.vmap(lambda y: scjax.decode(A, y, 1.0).message))(ys)
print(messages.sharding.spec[0], messages.shape[1])  # words 256


path = scjax.decode_trajectory(A, y, noise_var=1.0, iterations=12)
nmse = scjax.nmse(code, path.beta, message)
se = scjax.state_evolution(W, rate=code.rate, M=32, noise_var=1.0, iterations=12)
print(f"after 4 iterations: {nmse[4].mean():.2f}, predicted {se.psi[4].mean():.2f}")
# after 4 iterations: about 0.35, predicted 0.31

ax = scjax.plot_wave(se, measured=nmse)
ax.figure.savefig("tutorial_wave.png")


state, info = scjax.step(A, y, scjax.init(A, y), noise_var=1.0)
while info.psi.max() > 1e-3:
    state, info = scjax.step(A, y, state, noise_var=1.0)
print(scjax.count_errors(code, message, state.message).sections, "wrong")  # 0 wrong


print(f"{scjax.threshold(code, snr=15.0):.2f} bits")  # 1.65 bits
faster = scjax.Code.at_rate(W, L=256, M=32, rate=1.5)
print(f"predicted FER {scjax.predict(faster, snr=15.0).fer:.3f}")  # predicted FER about 0.096


def threshold(W):
    return scjax.threshold(scjax.scale_to_power(W, power=15.0), M=32, snr=15.0)


slope = jax.grad(lambda logs: threshold(W * jnp.exp(logs)))(jnp.zeros_like(W))
stepped = W * jnp.exp(0.1 * slope / abs(slope).max())
print(f"{threshold(W):.2f} to {threshold(stepped):.2f} bits")  # 1.65 to 1.70 bits


psk = scjax.Code.at_rate(W, L=256, M=32, rate=2.4, K=4, channel="complex")
B, sent = scjax.hadamard_design(design_key, psk), scjax.random_message(bits_key, psk)
received = scjax.awgn(noise_key, scjax.encode(B, sent), noise_var=1.0)

known = jnp.log(jax.nn.one_hot(sent[:8], psk.K * psk.M))  # pins the first eight sections
log_prior = jnp.zeros((psk.L, psk.K * psk.M)).at[:8].set(known)
posterior = scjax.decode(B, received, noise_var=1.0, log_prior=log_prior).posterior
llrs = scjax.bit_llrs(psk, posterior)
wrong = (llrs < 0) != scjax.message_to_bits(psk, sent)
print(f"{wrong.sum()} of {len(llrs)} bits wrong")  # 0 of 1792 bits wrong


def curve(label, W, outer=None):
    codes = [scjax.Code.at_rate(W, 256, 32, rate, outer=outer) for rate in (1.4, 1.5, 1.6)]
    points = [(code, 1.0) for code in codes]
    return list(scjax.simulate_curve(points, 500, seed=0, out="results.csv", label=label))


band = curve("band", W)
print(f"counted FER {band[1].fer:.3f} at 1.5 bits")  # counted FER about 0.130 at 1.5 bits


outer = scjax.parity_code(L=256, symbols=32, checks=4)
objective = scjax.finite_length_objective(L=256, M=32, rate=1.5, noise_var=1.0, outer=outer)
found = scjax.search(jax.random.key(0), W, objective, steps=200, support=jnp.ones(W.shape))
scjax.save_matrix("W.txt", found.W)

better = curve("searched, with parity", found.W, outer)
print(f"lost {band[1].frame_errors} before, and {better[1].frame_errors} now")
# lost about 65 before, and about 2 now

ax = scjax.plot_error_rates(scjax.read_results("results.csv"), y="fer", capacity=False)
ax.figure.savefig("tutorial_results.png")


class Jammed(scjax.ChannelModel):
    size: float

    def draw(self, key, x, noise_var):
        jam_key, noise_key = jax.random.split(key)
        jam = self.size * jax.random.rademacher(jam_key, x.shape, x.dtype)
        return x + jam + jnp.sqrt(noise_var) * jax.random.normal(noise_key, x.shape, x.dtype)

    def log_likelihood(self, y, p, V, noise_var):  # ln E P(y | x), for x ~ N(p, V)
        density, spread = jax.scipy.stats.norm.logpdf, jnp.sqrt(V + noise_var)
        return jnp.logaddexp(density(y, p + self.size, spread), density(y, p - self.size, spread))


print(f"{scjax.capacity(15.0, through=Jammed(2.0)):.1f}")  # 1.2
slower = scjax.Code.at_rate(W, L=256, M=32, rate=0.6)
result = scjax.simulate(slower, 1.0, 100, seed=0, through=Jammed(2.0))
print(f"{result.through}: lost {result.frame_errors} of 100")  # jammed:2: lost about 0 of 100


from pathlib import Path

mine = scjax.Code.at_rate(found.W, L=256, M=32, rate=1.2, outer=outer)
measured = scjax.simulate(mine, 1.0, 500, seed=1, schedule="sweep", retries=3)
scjax.save_code("mine.json", mine, measured=measured)

Path("letter.txt").write_text("Dear channel, " * 100)
scjax.encode_file("letter.txt", "mine.json", "letter.wav")
scjax.decode_file("letter.wav", "mine.json", "copy.txt")
print(Path("copy.txt").read_text()[:27])  # Dear channel, Dear channel,
