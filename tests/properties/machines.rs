//! The machines that are proved reach the states that the solver finds.

use super::{model, problem, random, seeded};
use crate::proof::ast::Development;
use crate::queries::crosscheck::machine::compare;
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn each_machine_has_the_states_of_its_model(test in random::test(2)) {
        let development = Development::built_in().unwrap();
        for name in ["hsa-obs", "gm3", "sc", "tso"] {
            let (_, agreement) = compare(&problem(&test.text(), &model(name)), &development).unwrap();
            // A few tests with many updates have too many states.
            prop_assume!(!agreement.doubt.as_ref().is_some_and(|cause| cause.contains("limit of")));
            prop_assert_eq!(agreement.agree(), Some(true), "{}: {:?}\n{}", name, agreement.doubt, test.text());
        }
    }
}
