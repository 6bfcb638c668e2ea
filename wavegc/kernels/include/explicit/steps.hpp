// Many leapfrog steps in one call, with their sources, receivers and messages.
#pragma once

#include "blocks.hpp"

template <class S>
class LeapfrogSteps {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int components = S::components, lanes = S::lanes;
    static constexpr int points = power(S::n, S::dim), block_size = BatchNodes<S>::size;
    static constexpr int next_component = BatchNodes<S>::nodes * lanes;  // in places

    const StepArguments<Real>& call;
    const BoundaryArguments<Real>& boundary = call.boundary;

public:
    explicit LeapfrogSteps(const StepArguments<Real>& call) : call(call) {}

    void take(const StepsToTake<Real>& plan) const {
        FlushDenormals flush;
        const BlockSweep<S> sweep(call);
        for (std::int64_t block = 0; block < call.block_count; ++block) {
            if (call.activity[block] == awake) sweep.wake_neighbours_if_reached(block);
        }
        for (std::int64_t step = 0, sample = 0; step < plan.steps; ++step) {
            if (step == plan.first_sample + sample * plan.stride) record(plan, sample++);
            plan.before();
            if (boundary.sent_count || boundary.driven_count) sweep(true);
            listed_forces(0, call.interface_count);
            add_sources(plan.amplitudes + step * plan.terms);
            send_forces();
            for (std::int64_t i = 0; S::inertial && i < boundary.count; ++i)
                BoundaryMemory<S>{call.memory}.note_decay(i, boundary.places[i]);
            listed_forces(call.interface_count, call.listed_count);
            sweep(false);
            update_boundary();
            plan.after();
        }
    }

    void add_forces() const {
        FlushDenormals flush;
        listed_forces(0, call.listed_count);
        for (const bool early : {true, false}) BlockSweep<S>{call}(early);
    }

private:
    // The cells that have no place in the blocks' order find their nodes in a list.
    void listed_forces(std::int64_t first, std::int64_t last) const {
        constexpr int lines = BatchNodes<S>::lines;
        Vec values[S::fields * components][points];  // with x contiguous
        std::ptrdiff_t starts[lines];
        for (int line = 0; line < lines; ++line) starts[line] = line * S::n;
        const BatchNodes<S> nodes{values[0], values[0], starts, points, true, 0, values[0], nullptr,
                                  nullptr, {nullptr, values[0] + components * points, components * points}};
        for (std::int64_t batch = first; batch < last; ++batch) {
            const std::int32_t* places = call.listed_places + batch * points * lanes;
            for (int point = 0; point < points; ++point) {
                UNROLL for (int k = 0; k < S::fields * components; ++k) {
                    const int field = k / components, c = k % components;
                    const Real* u = field ? call.memory.of_terms + (field - 1) * call.memory.next_term * lanes
                                          : call.u;
                    values[k][point] = picked(u + c * next_component, places + point * lanes,
                                              std::make_integer_sequence<int, lanes>{});
                }
            }
            cell_force<S>(call, call.listed[batch], nodes);
            for (int point = 0; point < points; ++point) {
                UNROLL for (int lane = 0; lane < lanes; ++lane) {
                    Real* momentum = call.momentum + places[point * lanes + lane];
                    UNROLL for (int c = 0; c < components; ++c)
                        momentum[c * next_component] += values[c][point][lane];
                }
            }
        }
    }

    template <int... lane>
    static INLINE Vec picked(const Real* from, const std::int32_t* places,
                             std::integer_sequence<int, lane...>) {
        return Vec{from[places[lane]]...};
    }

    template <class Value>
    static INLINE double row_times(const SparseRows<double>& matrix, std::int64_t row,
                                   const Value* x) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (std::int64_t at = matrix.starts[row]; at < matrix.starts[row + 1]; ++at)
            sum += matrix.values[at] * x[matrix.columns[at]];
        return sum;
    }

    // A wall that moves feels no force from the cells. Its "source" is its increment.
    void add_sources(const double* amplitudes) const {
        for (std::int64_t i = 0; i < boundary.driven_count; ++i)
            call.momentum[boundary.driven_places[i]] = 0;
        for (std::int64_t row = 0; row < call.sources.count; ++row)
            call.momentum[call.source_places[row]] += row_times(call.sources, row, amplitudes);
    }

    void send_forces() const {
        for (std::int64_t i = 0; i < boundary.sent_count; ++i)
            boundary.sent[i] = call.momentum[boundary.sent_places[i]];
        const Messages& messages = boundary.messages;
        if (messages.count) messages.start_all(messages.count, messages.requests);
    }

    // Every rank adds up a shared node's forces in the same order, so its copies stay equal.
    void update_boundary() const {
        for (std::int64_t i = 0; i < boundary.count * components; ++i)
            boundary.forces[i] = std::exchange(call.momentum[boundary.places[i]], 0);
        const Messages& messages = boundary.messages;
        if (messages.count) messages.wait_all(messages.count, messages.requests, messages.statuses);
        for (std::int64_t node = 0; node < boundary.count; ++node) {
            Real force[components] = {}, increment[components];
            const std::int64_t* starts = boundary.share_starts + node;
            for (auto at = starts[0]; at < starts[1]; ++at) {
                UNROLL for (int c = 0; c < components; ++c)
                    force[c] += boundary.forces[boundary.shares[at] * components + c];
            }
            const std::int64_t first = node * components;
            UNROLL for (int c = 0; c < components; ++c) {
                increment[c] = boundary.carried[first + c] + dot(boundary.gain, first + c, force);
                call.u[boundary.places[first + c]] += increment[c];
            }
            UNROLL for (int c = 0; c < components; ++c)
                boundary.carried[first + c] = dot(boundary.keep, first + c, increment);
            for (std::int64_t i = first; S::solids && i < first + components; ++i) {
                const BoundaryMemory<S> memory{call.memory};
                const Real loss = memory.complete(i, boundary.places[i], increment[i - first]);
                if constexpr (S::inertial) boundary.carried[i] -= boundary.gain[i] * loss;
            }
        }
    }

    static INLINE Real dot(const Real* matrices, std::int64_t row, const Real (&x)[components]) {
        Real sum = 0;
        UNROLL for (int k = 0; k < components; ++k)
            sum += matrices[row * components + k] * x[k];
        return sum;
    }

    void record(const StepsToTake<Real>& plan, std::int64_t sample) const {
        double* values = plan.samples + sample * call.receivers.count;
        for (std::int64_t row = 0; row < call.receivers.count; ++row)
            values[row] = row_times(call.receivers, row, call.u);
        const double* weights = plan.weights + sample * plan.sum_count;
        for (std::int64_t block = 0; plan.sum_count && block < call.block_count; ++block) {
            if (call.activity[block] == asleep) continue;
            const Vec* __restrict u = reinterpret_cast<const Vec*>(call.u) + block * block_size;
            for (std::int64_t k = 0; k < plan.sum_count; ++k) {
                const Real weight = weights[k];
                Vec* __restrict sum = reinterpret_cast<Vec*>(plan.sums[k]) + block * block_size;
                for (int at = 0; weight && at < block_size; ++at) sum[at] += weight * u[at];
            }
        }
    }
};
