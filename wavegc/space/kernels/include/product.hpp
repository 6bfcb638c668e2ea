// y = (m M + c C + k K) x on one rank, in three stages between which the halo travels.
#pragma once

#include <type_traits>

#include "cell.hpp"
#include "faces.hpp"
#include "gather.hpp"
#include "layer.hpp"

template <class S>
struct Product {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    using Vec = typename Simd::Vec;
    using Factor = typename Simd::Factor;
    using Values = typename Rows<S>::Values;
    using Law = std::conditional_t<S::components == 1, ScalarLaw<S>, ElasticLaw<S>>;
    static constexpr bool kronecker = S::components == 1 && S::rectangular && S::moduli_points == 1 &&
                                      S::inertia_points <= 1 && S::friction_points <= 1;

    // Stage 0 reads no ghost of x, and stage 2 writes no ghost of y. A layer only adds to y.
    static void run(const Call<Real>& call, int first_stage, int last_stage) {
        [[maybe_unused]] FlushDenormals guard;
        const std::int64_t* ends = call.batch_ends;
        for (int stage = first_stage; stage <= last_stage; ++stage) {
            if constexpr (!S::rates_points) {
                if (stage == 0) start_rows(call);
                if (stage == 1 && call.damped) add_sides(call);
            }
            if (S::lumped && !call.stiff) continue;
            if constexpr (S::face_data_points) {
                if (stage < 2 && call.stiff) store_traces(call, stage ? ends[2] : 0, ends[2 + stage]);
            }
            add_cells(call, stage ? ends[stage - 1] : 0, ends[stage]);
        }
    }

private:
    static void add_cells(const Call<Real>& call, std::int64_t first, std::int64_t last) {
        const Factor scale = Factor::of(call.scale), mass = Factor::of(call.mass);
        const Factor damping = Factor::of(call.damping), gain = Factor::of(call.gain);
        Values u;
        for_cells(first, last, [&](Cells cells) {
            const Rows<S> rows(call, cells);
            rows.gather(call.x, scale, u);
            const Inertia<S> inertia{{call.inertia, cells}, {call.friction, cells}, mass, damping};
            if constexpr (S::rates_points) {
                const Stretch<S> stretch{{call.rates, cells}, gain};
                const LayerLaw<S> law{{call.metric, cells}, {call.moduli, cells}, stretch};
                Quadrature<S, LayerLaw<S>, LayerInertia<S>>::apply(law, {inertia, stretch}, true, u);
            } else {
                using Cell = std::conditional_t<kronecker, Kronecker<S>, Quadrature<S, Law, Inertia<S>>>;
                Cell::apply(Law{{call.metric, cells}, {call.moduli, cells}}, inertia, call.stiff, u);
            }
            if constexpr (S::face_data_points) {
                if (call.stiff) Faces<S>::add_integrals(call, cells, u[0]);
            }
            rows.scatter(u, call.y);
        });
    }

    static void store_traces(const Call<Real>& call, std::int64_t first, std::int64_t last) {
        const Factor scale = Factor::of(call.scale);
        Values u;
        for_cells(first, last, [&](Cells cells) {
            Rows<S>(call, cells).gather(call.x, scale, u);
            Faces<S>::store_traces(call, cells, u[0]);
        });
    }

    template <class Visit>
    static INLINE void for_cells(std::int64_t first, std::int64_t last, Visit visit) {
        for (std::int64_t cell = first * batch_cells; cell < last * batch_cells; cell += Simd::cells) {
            visit(Cells{cell / batch_cells, int(cell % batch_cells)});
        }
    }

    // y = the lumped (m M + c C) x, or else 0.
    static void start_rows(const Call<Real>& call) {
        constexpr int parts = Simd::parts;
        std::int64_t row = 0;
        if constexpr (S::lumped) {
            row = add_diagonal<Simd>(call, row);
            row = add_diagonal<::Simd<Real, parts, parts * sizeof(Real)>>(call, row);
        }
        std::memset(call.y + row * parts, 0, (call.local_rows - row) * parts * sizeof(Real));
    }

    // From `row` on, as far as whole vectors of type V reach.
    template <class V>
    static INLINE std::int64_t add_diagonal(const Call<Real>& call, std::int64_t row) {
        const auto m = V::Factor::of(call.m), c = V::Factor::of(call.c);
        const Real *x = call.x, *M = call.lumped_mass, *C = call.damped ? call.lumped_damping : nullptr;
        Real* y = call.y;
        for (const std::int64_t end = call.owned_rows; row + V::cells <= end; row += V::cells) {
            auto factor = m.scaled(V::spread(M + row));
            if (C) factor = factor + c.scaled(V::spread(C + row));
            V::store(y + row * V::parts, factor * V::load(x + row * V::parts));
        }
        return row;
    }

    static void add_sides(const Call<Real>& call) {
        using One = ::Simd<Real, Simd::parts, Simd::parts * sizeof(Real)>;
        const auto c = One::Factor::of(call.c);
        for (std::int64_t i = 0; i < call.side_count; ++i) {
            typename One::Vec sum{};
            for (int j = call.side_starts[i]; j < call.side_starts[i + 1]; ++j) {
                sum += call.side_values[j] * One::load(call.x + std::int64_t{call.side_columns[j]} * One::parts);
            }
            Real* to = call.y + std::int64_t{call.side_rows[i]} * One::parts;
            One::store(to, One::load(to) + c * sum);
        }
    }
};
