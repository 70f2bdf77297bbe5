//! The estimate of the entropy rate, on sources whose rate is known.

use fastrand::Rng;
use zivar::internals::analysis::entropy::Frequencies;
use zivar::internals::analysis::entropy_rate;

use crate::support::noise;

const LENGTHS: [usize; 2] = [4 << 10, 64 << 10];

#[track_caller]
fn assert_rate(source: &str, message: &[u8], rate: f64, tolerance: f64) {
    let estimate = entropy_rate(message).unwrap();
    let report = format!(
        "{source}, {} bytes: {estimate:.3} for {rate:.3}",
        message.len()
    );
    println!("{report}");
    assert!(estimate <= Frequencies::of(message).entropy(), "{report}");
    assert!((estimate - rate).abs() <= tolerance, "{report}");
}

fn coin_entropy(chance: f64) -> f64 {
    -chance * chance.log2() - (1.0 - chance) * (1.0 - chance).log2()
}

#[test]
fn uniform_sources() {
    for len in LENGTHS {
        for bits in [1, 2, 4, 6, 8] {
            let message: Vec<_> = noise(1, len).iter().map(|it| it >> (8 - bits)).collect();
            assert_rate("uniform", &message, bits.into(), 0.03 * f64::from(bits));
        }
    }
}

#[test]
fn biased_coins() {
    let mut random = Rng::with_seed(2);
    for len in LENGTHS {
        for chance in [0.3, 0.1, 0.01] {
            let message: Vec<_> = (0..len).map(|_| u8::from(random.f64() < chance)).collect();
            assert_rate("coin", &message, coin_entropy(chance), 0.06);
        }
    }
}

#[test]
fn markov_chains() {
    let mut random = Rng::with_seed(3);
    let mut chain = |step: &dyn Fn(u8, &mut Rng) -> u8| -> Vec<u8> {
        let states = std::iter::successors(Some(0), |&state| Some(step(state, &mut random)));
        states.take(64 << 10).collect()
    };
    let sticky = chain(&|state, random| state ^ u8::from(random.f64() < 0.1));
    assert_rate("2 states", &sticky, coin_entropy(0.1), 0.05);
    let forks = chain(&|state, random| (5 * state + random.u8(..2)) % 16);
    assert_rate("16 states", &forks, 1.0, 0.05);
    let wide = chain(&|state, random| state.wrapping_mul(37).wrapping_add(random.u8(..4)));
    assert_rate("256 states", &wide, 2.0, 0.05);
    // Each bit is a noisy copy of the eighth before it, which no short context shows.
    let deep = chain(&|state, random| state.rotate_left(1) ^ u8::from(random.f64() < 0.1));
    let bits: Vec<_> = deep.iter().map(|state| state & 1).collect();
    assert_rate("order 8", &bits, coin_entropy(0.1), 0.15);
}

#[test]
fn runs_and_headers_count_for_their_own_length() {
    let len = 64 << 10;
    for (runs, run_len) in [(1, 600), (4, 2000), (40, 700), (1, 32 << 10)] {
        let mut message = noise(4, len);
        for run in 0..runs {
            message[run * len / runs + 30..][..run_len].fill(0);
        }
        let rate = 8.0 * (len - runs * run_len) as f64 / len as f64;
        assert_rate("noise with runs", &message, rate, 0.2);
    }
}

#[test]
fn periodic_data_costs_its_first_period() {
    for period in [1, 7, 200, 5000] {
        let message = Vec::from_iter(noise(5, period).into_iter().cycle().take(64 << 10));
        let first_period = 8.0 * period as f64 / message.len() as f64;
        assert_rate("periodic", &message, first_period, 0.1);
    }
}

#[test]
fn a_short_message_has_no_estimate() {
    for len in [0, 1, 2047] {
        assert_eq!(entropy_rate(&noise(6, len)), None);
    }
}
