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
print(nmse.shape, se.psi.shape)  # (13, 8) (13, 8)
print(abs(nmse - se.psi).mean() < 0.05)  # True

ax = scjax.plot_wave(se, measured=nmse)
ax.figure.savefig("tutorial_wave.png")


state, info = scjax.step(A, y, scjax.init(A, y), noise_var=1.0)
while info.psi.max() > 1e-3:
    state, info = scjax.step(A, y, state, noise_var=1.0)
print((state.message == message).all())  # True


psk = scjax.Code.at_rate(W, L=256, M=32, rate=2.4, K=4, channel="complex")
B, sent = scjax.hadamard_design(design_key, psk), scjax.random_message(bits_key, psk)
received = scjax.awgn(noise_key, scjax.encode(B, sent), noise_var=1.0)

known = jnp.log(jax.nn.one_hot(sent[:8], psk.K * psk.M))  # pins the first eight sections
log_prior = jnp.zeros((psk.L, psk.K * psk.M)).at[:8].set(known)
posterior = scjax.decode(B, received, noise_var=1.0, log_prior=log_prior).posterior
llrs = scjax.bit_llrs(psk, posterior)
print(((llrs < 0) == scjax.message_to_bits(psk, sent)).all())  # True


def curve(label, W, outer=None):
    codes = [scjax.Code.at_rate(W, 256, 32, rate, outer=outer) for rate in (1.45, 1.55, 1.65)]
    points = [(code, 1.0) for code in codes]
    return list(scjax.simulate_curve(points, 500, seed=0, out="results.csv", label=label))


band = curve("band", W)
print(band[-1].fer_interval[0] > 0.2)  # True


outer = scjax.parity_code(L=256, symbols=32, checks=4)
objective = scjax.finite_length_objective(L=256, M=32, rate=1.5, noise_var=1.0, outer=outer)
found = scjax.search(jax.random.key(0), W, objective, steps=200, support=jnp.ones(W.shape))
scjax.save_matrix("W.txt", found.W)

better = curve("searched, with parity", found.W, outer)
print(better[1].fer < band[1].fer / 2)  # True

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
print(result.through, result.ser < 0.01)  # jammed:2 True


from pathlib import Path

mine = scjax.Code.at_rate(found.W, L=256, M=32, rate=1.2, outer=outer)
measured = scjax.simulate(mine, 1.0, 500, seed=1, schedule="sweep", retries=3)
scjax.save_code("mine.json", mine, measured=measured)

Path("letter.txt").write_text("Dear channel, " * 100)
scjax.encode_file("letter.txt", "mine.json", "letter.wav")
scjax.decode_file("letter.wav", "mine.json", "copy.txt")
print(Path("copy.txt").read_text() == "Dear channel, " * 100)  # True
